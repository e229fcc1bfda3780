using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Search.Questions;

namespace Strata.Search.Protocol;

/// <summary>The one function that the model is offered under the tool-call protocol.</summary>
/// <param name="Schema">Its description in OpenAI's form, as JSON, which the chat template shows to the model.</param>
/// <param name="Parameter">The one that holds a query, or a list of them.</param>
internal sealed record SearchTool(string Schema, string Name, string Parameter)
{
    /// <summary>Whether the parameter is a list of queries, as against one.</summary>
    private bool TakesList { get; init; }

    /// <returns>Null unless the schema describes a function with one parameter, of text or a list.</returns>
    public static SearchTool? TryParse(string schema)
    {
        try
        {
            var function = JsonElement
                .Parse(schema, new() { AllowDuplicateProperties = false })
                .GetProperty("function");
            var parameters = function.GetProperty("parameters").GetProperty("properties").EnumerateObject().ToList();
            return
                function.GetProperty("name").GetString() is { Length: > 0 } name
                && parameters is [var only]
                && only.Value.GetProperty("type").GetString() is "array" or "string"
                ? new SearchTool(schema, name, only.Name)
                {
                    TakesList = only.Value.GetProperty("type").ValueEquals("array"),
                }
                : null;
        }
        catch (Exception error) when (error is JsonException or KeyNotFoundException or InvalidOperationException)
        {
            return null;
        }
    }

    public FunctionCall CallFor(string query) =>
        new(Name, new JsonObject { [Parameter] = TakesList ? new JsonArray(query) : query }.ToJsonString());
}
