using System.Text.Json.Nodes;
using Strata.Model.Files;
using Tokenizers.HuggingFace.Errors;
using NativeTokenizer = Tokenizers.HuggingFace.Tokenizer.Tokenizer;

namespace Strata.Model.Text;

/// <summary>
/// A model's <c>tokenizer.json</c>. Text is always data: it never encodes to a control token. Safe to share between
/// threads.
/// </summary>
public sealed class Tokenizer
{
    private readonly NativeTokenizer whole;
    private readonly Lazy<NativeTokenizer> withoutControls;
    private readonly HashSet<int> controlIds;

    private Tokenizer(ModelFolder model)
    {
        var path = model.PathOf("tokenizer.json");
        var file = JsonFile.Read(path);
        var added = (file.Root["added_tokens"] as JsonArray ?? [])
            .OfType<JsonObject>()
            .Select(token => new JsonFile(path, token))
            .ToList();
        Controls = added
            .Where(token => token.Optional("special", false))
            .ToDictionary(token => token.Required<string>("content"), token => token.Required<int>("id"));
        controlIds = [.. Controls.Values];
        try
        {
            // Some files carry the truncation or padding of the script that saved them.
            whole =
                file.Root["truncation"] is null && file.Root["padding"] is null
                    ? NativeTokenizer.FromFile(path)
                    : LoadEdited(file.Root);
        }
        catch (TokenizerLoadFileException error)
        {
            throw new InvalidDataException($"{path}: not a tokenizer ({error.Message}). Copy the file again.", error);
        }
        withoutControls = new(() => LoadEdited(RemoveControls(JsonFile.Read(path).Root)));

        var size = Math.Max(
            (file.Root["model"]?["vocab"] as JsonObject)?.Count ?? 0,
            added.Select(t => t.Required<int>("id") + 1).DefaultIfEmpty().Max()
        );
        if (size > model.Config.Vocabulary)
            throw file.Error(
                $"it has {size} tokens but the model only {model.Config.Vocabulary}. Use the model's own tokenizer."
            );

        var settings = JsonFile.ReadIfPresent(model.PathOf("tokenizer_config.json"));
        var end = settings?.Section("eos_token")?.Required<string>("content")
            ?? settings?.Optional("eos_token", "")
            ?? "";
        EndTokens = new HashSet<int>(
            Controls.TryGetValue(end, out var endId) ? [.. model.EndTokens, endId] : model.EndTokens
        );
        StartTokens =
        [
            .. Encode(whole, "a", addSpecialTokens: true).TakeWhile(controlIds.Contains).Except(Encode("a")),
        ];
    }

    /// <summary>The ids of the special tokens, by their text.</summary>
    public IReadOnlyDictionary<string, int> Controls { get; }

    /// <summary>Tokens that end a turn.</summary>
    public IReadOnlySet<int> EndTokens { get; }

    /// <summary>What the model expects before a text that has no chat template.</summary>
    public IReadOnlyList<int> StartTokens { get; }

    public static Tokenizer Load(ModelFolder model) => new(model);

    public int[] Encode(string text)
    {
        var ids = Encode(whole, text);
        return ids.Any(controlIds.Contains) ? Encode(withoutControls.Value, text) : ids;
    }

    public string Decode(IEnumerable<int> ids, bool showControls = false) =>
        whole.Decode(ids.Select(id => (uint)id), skipSpecialTokens: !showControls);

    private static int[] Encode(NativeTokenizer tokenizer, string text, bool addSpecialTokens = false) =>
        text.Length == 0 ? [] : [.. tokenizer.Encode(text, addSpecialTokens).First().Ids.Select(id => (int)id)];

    /// <summary>
    /// Added tokens outside the vocabulary are numbered by their order, so those are renamed, not removed.
    /// </summary>
    private static JsonObject RemoveControls(JsonObject root)
    {
        var added = root["added_tokens"]!.AsArray();
        var vocabularySize = root["model"]?["vocab"] switch
        {
            JsonObject map => map.Count,
            JsonArray list => list.Count,
            _ => 0,
        };
        foreach (var token in added.OfType<JsonObject>().Where(token => (bool?)token["special"] == true).ToList())
        {
            if ((int)token["id"]! < vocabularySize)
                added.Remove(token);
            else
                token["content"] = $"\uE000{Guid.NewGuid():N}";
        }
        return root;
    }

    private static NativeTokenizer LoadEdited(JsonObject root)
    {
        root["truncation"] = null;
        root["padding"] = null;
        var path = Path.GetTempFileName();
        try
        {
            File.WriteAllText(path, root.ToJsonString());
            return NativeTokenizer.FromFile(path);
        }
        finally
        {
            File.Delete(path);
        }
    }
}
