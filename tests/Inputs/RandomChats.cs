using System.Text.Json.Nodes;

namespace Strata.Tests.Inputs;

/// <summary>Seeded conversations, with the kinds of text and message that templates treat specially.</summary>
internal sealed class RandomChats(int seed)
{
    private const string Tools = """
        [{"type": "function", "function": {"name": "search", "description": "Finds <passages> & \"titles\".",
          "parameters": {"type": "object", "required": ["query_list"], "properties": {
            "query_list": {"type": "array", "items": {"type": "string"}, "description": "What to look for"},
            "top_k": {"type": "integer", "description": "How many, é", "default": 3}}}}},
         {"type": "function", "function": {"name": "convert", "description": "Converts units.",
          "parameters": {"type": "object", "required": [], "properties": {
            "unit": {"type": "string", "enum": ["km", "mile"], "description": "The unit"},
            "factor": {"type": "number", "description": "A factor", "minimum": 1e-7}}}}}]
        """;

    private static readonly string[] Pieces =
    [
        "Who wrote Emma?",
        " ",
        "\n",
        "\t\u00a0",
        "it's \"quoted\" \\ <b>&",
        "Zürich 北京 😀",
        "<think>\nhm\n</think>\n\n",
        "</think>",
        "<tool_response>x</tool_response>",
        "<|im_end|>",
        "{{ 7 * 7 }}{% raw %}",
        "/no_think",
    ];

    private readonly Random random = new(seed);

    public List<Chat> Take(int count) => [.. Enumerable.Range(0, count).Select(_ => Next())];

    private Chat Next()
    {
        var hasTools = random.Next(2) == 0;
        JsonArray messages = random.Next(2) == 0 ? [Message("system")] : [];
        for (var turns = random.Next(3); turns > 0; turns--)
        {
            messages.Add(Message("user"));
            if (hasTools && random.Next(2) == 0)
                AddCalls(messages);
            messages.Add(Message("assistant"));
        }
        messages.Add(Message("user"));
        if (hasTools && random.Next(2) == 0)
            AddCalls(messages);
        var endsAnswered = random.Next(5) == 0;
        if (endsAnswered)
            messages.Add(Message("assistant"));
        bool?[] thinking = [null, true, false];
        return new Chat(
            messages,
            hasTools ? JsonNode.Parse(Tools)!.AsArray() : null,
            thinking[random.Next(3)],
            !endsAnswered
        );
    }

    private void AddCalls(JsonArray messages)
    {
        var ids = Enumerable.Range(0, random.Next(1, 3)).Select(_ => $"call{random.Next(10_000, 99_999)}").ToList();
        var asking = Message("assistant");
        asking["tool_calls"] = new JsonArray([.. ids.Select(Call)]);
        messages.Add(asking);
        foreach (var id in ids)
        {
            var reply = Message("tool");
            reply["tool_call_id"] = id;
            reply["name"] = "search";
            messages.Add(reply);
        }
    }

    private JsonNode Call(string id) =>
        new JsonObject
        {
            ["id"] = id,
            ["type"] = "function",
            ["function"] = new JsonObject
            {
                ["name"] = "search",
                ["arguments"] = new JsonObject { ["query_list"] = new JsonArray(Text()), ["top_k"] = random.Next(9) },
            },
        };

    private JsonObject Message(string role)
    {
        var message = new JsonObject { ["role"] = role, ["content"] = Text() };
        if (role == "assistant" && random.Next(4) == 0)
            message["reasoning_content"] = Text();
        return message;
    }

    private string Text() => string.Concat(random.GetItems(Pieces, random.Next(4)));
}
