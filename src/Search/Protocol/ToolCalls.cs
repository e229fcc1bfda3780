using System.Text.Json;
using System.Text.RegularExpressions;
using Strata.Search.Questions;
using Strata.Search.Retrieval;

namespace Strata.Search.Protocol;

/// <param name="Fault">What the model is told in place of hits; null if the call can be executed.</param>
internal sealed record ToolCall(IReadOnlyList<string> Queries, string? Fault = null);

/// <summary>
/// Reads a turn's calls, and writes their hits as verl's search tool does. A call is JSON: within <c>tool_call</c>
/// tags, as Qwen writes it, or as the whole turn, as Llama does.
/// </summary>
internal static partial class ToolCalls
{
    /// <summary>Stands between the hits of one call's queries.</summary>
    public const string BetweenQueries = "\n---\n";

    /// <param name="turn">Only what the model wrote in this turn. A call within a finished thought is none.</param>
    public static List<ToolCall> Parse(string turn, SearchTool tool) =>
        [.. BodiesIn(turn).SelectMany(body => CallsIn(body.Json, tool))];

    public static bool AreIn(string turn) => BodiesIn(turn).Count > 0;

    /// <summary>Takes a turn apart into the text before its calls and the calls, whatever functions they name.</summary>
    /// <exception cref="InvalidDataException">One of them is not JSON with a name and arguments.</exception>
    public static (string Lead, List<FunctionCall> Calls) Take(string turn)
    {
        var bodies = BodiesIn(turn);
        try
        {
            var calls = bodies.ConvertAll(body => JsonElement.Parse(body.Json));
            return (
                bodies is [var first, ..] ? turn[..first.Start] : turn,
                calls.ConvertAll(call => new FunctionCall(
                    call.GetProperty("name").ToString(),
                    ArgumentsOf(call) is { ValueKind: JsonValueKind.Object } given ? given.GetRawText() : "{}"
                ))
            );
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or KeyNotFoundException)
        {
            throw new InvalidDataException("a tool call is not JSON with a name and arguments. Correct it.", error);
        }
    }

    /// <summary>A turn's text in parts, of which every other one is what stands within a pair of tags.</summary>
    public static string[] Split(string turn) => Tagged().Split(turn);

    public static string Format(IReadOnlyList<Hit> hits) =>
        hits.Count == 0
            ? "No search results found."
            : string.Concat(
                    hits.Select((hit, at) => $"Doc {at + 1} (Title: {hit.Passage.FirstLine})\n{hit.Passage.Text}\n\n")
                )
                .Trim();

    private static List<(int Start, string Json)> BodiesIn(string turn)
    {
        var spoken = TagProtocol.WithoutThoughts(turn).TrimEnd();
        List<(int, string)> bodies = [.. Tagged().Matches(spoken).Select(call => (call.Index, call.Groups[1].Value))];
        var whole = spoken.TrimStart();
        return bodies.Count == 0 && Bare().IsMatch(whole) ? [(spoken.Length - whole.Length, whole)] : bodies;
    }

    private static List<ToolCall> CallsIn(string body, SearchTool tool)
    {
        try
        {
            var json = JsonElement.Parse(body);
            return json.ValueKind == JsonValueKind.Array && json.GetArrayLength() > 0
                ? [.. json.EnumerateArray().Select(call => CallOf(call, tool))]
                : [CallOf(json, tool)];
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or ArgumentException)
        {
            return [Faulty("a call must be one JSON object, with a name and arguments")];
        }
    }

    /// <summary>Nothing that the model wrote is repeated to it, so that it cannot write its own results.</summary>
    private static ToolCall CallOf(JsonElement call, SearchTool tool)
    {
        if (Field(call, "name")?.ToString() != tool.Name)
            return Faulty($"there is no such function. The only one is {tool.Name}");
        var given = ArgumentsOf(call) is { } known ? Field(known, tool.Parameter) : null;
        List<JsonElement> items = given switch
        {
            { ValueKind: JsonValueKind.Array } list => [.. list.EnumerateArray()],
            { } one => [one],
            null => [],
        };
        var queries = items.ConvertAll(item => item.ValueKind == JsonValueKind.String ? item.GetString()!.Trim() : "");
        return queries.Count > 0 && !queries.Contains("")
            ? new ToolCall(queries)
            : Faulty($"{tool.Name} needs {tool.Parameter}, with each query as text");
    }

    /// <summary>OpenAI's own form has the arguments as text.</summary>
    private static JsonElement? ArgumentsOf(JsonElement call)
    {
        var arguments = Field(call, "arguments") ?? Field(call, "parameters");
        return arguments is { ValueKind: JsonValueKind.String } text ? JsonElement.Parse(text.GetString()!) : arguments;
    }

    private static JsonElement? Field(JsonElement record, string name) =>
        record.TryGetProperty(name, out var value) ? value : null;

    private static ToolCall Faulty(string why) => new([], $"Error: {why}.");

    /// <summary>A last call that holds JSON may lack its closing tag.</summary>
    [GeneratedRegex(
        @"<tool_call>((?:(?!<tool_call>).)*?(?=</tool_call>)|\s*\{.*\z)(?:</tool_call>)?",
        RegexOptions.Singleline
    )]
    private static partial Regex Tagged();

    [GeneratedRegex("""\A\[?\s*\{.*"name"\s*:""", RegexOptions.Singleline)]
    private static partial Regex Bare();
}
