using System.Globalization;
using System.Text.Json;
using Strata.Search.Corpus;
using Strata.Search.Retrieval;

namespace Strata.Search.Remote;

/// <summary>Reads the reply to <c>POST /retrieve</c>, in the forms that Search-R1's various servers give it.</summary>
internal static class RetrieveReply
{
    /// <exception cref="JsonException">The reply is in none of them.</exception>
    public static List<IReadOnlyList<Hit>> Parse(JsonElement reply, int queries, int topK)
    {
        if (Child(reply, "result") is not { ValueKind: JsonValueKind.Array } result)
            throw new JsonException("it has no \"result\" list");
        if (result.GetArrayLength() != queries)
            throw new JsonException($"it has {result.GetArrayLength()} results for {queries} queries");
        return
        [
            .. result
                .EnumerateArray()
                .Select(hits =>
                    hits.ValueKind == JsonValueKind.Array
                        ? hits.EnumerateArray().Take(topK).Select(HitOf).ToList()
                        : throw new JsonException("a query's result is not a list")
                ),
        ];
    }

    private static Hit HitOf(JsonElement hit)
    {
        var document = Child(hit, "document") ?? hit;
        var id = Text(document, "id") ?? Text(hit, "id") ?? "";
        var passage =
            document.ValueKind == JsonValueKind.String ? new Passage(id, document.GetString()!)
            : Text(document, "contents") is { } contents ? new Passage(id, contents)
            : Passage.Of(
                id,
                Text(document, "title") ?? "",
                Text(document, "text") ?? throw new JsonException("a document has neither \"contents\" nor \"text\"")
            );
        return new Hit(
            passage,
            double.TryParse(Text(hit, "score"), CultureInfo.InvariantCulture, out var score) && double.IsFinite(score)
                ? score
                : 0
        );
    }

    private static string? Text(JsonElement parent, string key) => Child(parent, key)?.ToString();

    private static JsonElement? Child(JsonElement parent, string key) =>
        parent.ValueKind == JsonValueKind.Object
        && parent.TryGetProperty(key, out var value)
        && value.ValueKind != JsonValueKind.Null
            ? value
            : null;
}
