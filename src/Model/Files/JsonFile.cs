using System.Text.Json;
using System.Text.Json.Nodes;

namespace Strata.Model.Files;

/// <summary>One of a model folder's JSON files, read with errors that name it.</summary>
internal sealed class JsonFile(string path, JsonObject root)
{
    public static readonly JsonSerializerOptions Indented = new()
    {
        WriteIndented = true,
        NewLine = "\n",
        Encoder = System.Text.Encodings.Web.JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    public JsonObject Root => root;

    public static JsonFile Read(string path) =>
        ReadIfPresent(path)
        ?? throw new InvalidDataException($"{path}: no such file. Copy it from the model's Hugging Face folder.");

    public static JsonFile? ReadIfPresent(string path)
    {
        if (!File.Exists(path))
            return null;
        try
        {
            return
                JsonNode.Parse(ReadText(path), documentOptions: new() { AllowDuplicateProperties = false })
                    is JsonObject root
                ? new JsonFile(path, root)
                : throw new InvalidDataException($"{path}, line 1: expected a JSON object. Copy the file again.");
        }
        catch (JsonException error)
        {
            throw new InvalidDataException(
                $"{path}, line {error.LineNumber + 1 ?? 1}: not valid JSON; the file may be cut off. "
                    + "Correct it or copy it again.",
                error
            );
        }
    }

    /// <summary>The largest tokenizers have about 35 MiB.</summary>
    public static string ReadText(string path)
    {
        const int maxMebibytes = 256;
        using var file = File.OpenRead(path);
        if (!file.CanSeek || file.Length > maxMebibytes << 20)
            throw new InvalidDataException($"{path}: over {maxMebibytes} MiB. Check that this is the right file.");
        using var reader = new StreamReader(file);
        return reader.ReadToEnd();
    }

    public T Required<T>(string key) =>
        root[key] is null ? throw Error($"\"{key}\" is missing. Add it.") : Optional<T>(key, default!);

    public T Optional<T>(string key, T fallback)
    {
        try
        {
            return root[key] is { } value ? value.Deserialize<T>() ?? fallback : fallback;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            throw Error($"\"{key}\" cannot be {Shown(key)}. Correct it or copy the file again.");
        }
    }

    public JsonFile? Section(string key) => root[key] is JsonObject section ? new JsonFile(path, section) : null;

    /// <summary>The objects in a list.</summary>
    public IEnumerable<JsonFile> Sections(string key) =>
        (root[key] as JsonArray ?? []).OfType<JsonObject>().Select(section => new JsonFile(path, section));

    /// <summary>A token id, or a list of them.</summary>
    public int[] Ids(string key) =>
        root[key] switch
        {
            null => [],
            JsonArray => Required<int[]>(key),
            _ => [Required<int>(key)],
        };

    /// <summary>A value as it is written, cut short.</summary>
    public string Shown(string key)
    {
        var json =
            root[key] is JsonValue value && value.TryGetValue(out JsonElement raw)
                ? raw.GetRawText()
                : root[key]?.ToJsonString() ?? "null";
        return json.Length > 80 ? $"{json[..80]}…" : json;
    }

    public InvalidDataException Error(string message) => new($"{path}: {message}");
}
