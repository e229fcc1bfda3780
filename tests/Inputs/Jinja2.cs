using System.Text.Json.Nodes;
using Strata.Model.Text;
using Strata.Model.Text.Jinja;

namespace Strata.Tests.Inputs;

/// <param name="Thinking">Null to leave <c>enable_thinking</c> undefined.</param>
internal sealed record Chat(JsonArray Messages, JsonArray? Tools, bool? Thinking, bool AddsGenerationPrompt = true);

/// <summary>Renders chats with Python's Jinja2, set up as transformers sets it up, and with ours.</summary>
internal static class Jinja2
{
    private const string Script = """
        import datetime, json, resource, sys
        import jinja2, jinja2.ext, jinja2.sandbox

        class Generation(jinja2.ext.Extension):
            tags = {"generation"}
            def parse(self, parser):
                next(parser.stream)
                body = parser.parse_statements(["name:endgeneration"], drop_needle=True)
                return jinja2.nodes.CallBlock(self.call_method("write"), [], [], body)
            def write(self, caller):
                return caller()

        def refuse(message):
            raise jinja2.TemplateError(message)

        def as_json(value, ensure_ascii=False, indent=None, separators=None, sort_keys=False):
            return json.dumps(value, ensure_ascii=ensure_ascii, indent=indent, separators=separators, sort_keys=sort_keys)

        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
        environment = jinja2.sandbox.ImmutableSandboxedEnvironment(
            trim_blocks=True, lstrip_blocks=True, extensions=[Generation, jinja2.ext.loopcontrols])
        environment.filters["tojson"] = as_json
        environment.globals.update(raise_exception=refuse, strftime_now=datetime.datetime(2024, 7, 26).strftime)

        compiled = {}
        def render(source, chat):
            thinking = {} if chat["Thinking"] is None else {"enable_thinking": chat["Thinking"]}
            try:
                if source not in compiled:
                    compiled[source] = environment.from_string(source)
                return compiled[source].render(
                    messages=chat["Messages"], tools=chat["Tools"], documents=None, bos_token="<s>", eos_token="</s>",
                    add_generation_prompt=chat["AddsGenerationPrompt"], **thinking)
            except Exception:
                return None

        job = json.load(open(sys.argv[1], encoding="utf-8"))
        print(json.dumps([[render(source, chat) for chat in job["chats"]] for source in job["templates"]]))
        """;

    private static readonly Dictionary<string, string> Tokens = new() { ["bos_token"] = "<s>", ["eos_token"] = "</s>" };

    /// <returns>For each template and chat the text, or null where Jinja2 raises an error.</returns>
    public static string?[][] Render(IReadOnlyList<string> templates, IReadOnlyList<Chat> chats)
    {
        using var scratch = new Scratch();
        var job = scratch.Write("job.json", System.Text.Json.JsonSerializer.Serialize(new { templates, chats }));
        return System.Text.Json.JsonSerializer.Deserialize<string?[][]>(Tools.Python("jinja2", Script, job).Output)!;
    }

    /// <returns>The text, or else why it is refused.</returns>
    public static (string? Text, string? Refusal) Ours(string template, Chat chat)
    {
        try
        {
            var parsed = new JinjaTemplate(
                "template",
                template,
                Tokens,
                new TemplateOptions { Thinking = chat.Thinking }
            );
            return (
                parsed
                    .Render(Values.FromJson(chat.Messages), Values.FromJson(chat.Tools), chat.AddsGenerationPrompt)
                    .Value,
                null
            );
        }
        catch (InvalidDataException refusal)
        {
            return (null, refusal.Message);
        }
    }
}
