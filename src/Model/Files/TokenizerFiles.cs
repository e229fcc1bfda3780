using System.Text.Json.Nodes;

namespace Strata.Model.Files;

/// <summary>
/// A tokenizer as transformers loads it: <c>tokenizer.json</c>, with the tokens that only the files beside it name.
/// </summary>
internal sealed class TokenizerFiles
{
    public const string Name = "tokenizer.json";
    public const string ConfigName = "tokenizer_config.json";
    private const string MapName = "special_tokens_map.json";
    private static readonly string[] Roles = ["bos", "eos", "unk", "sep", "pad", "cls", "mask"];
    private static readonly string[] Flags = ["single_word", "lstrip", "rstrip", "normalized", "special"];

    private readonly ModelFolder model;
    private readonly Dictionary<string, JsonObject> added = [];
    private int nextId;

    public TokenizerFiles(ModelFolder model)
    {
        this.model = model;
        File = JsonFile.Read(model.PathOf(Name));
        Config = JsonFile.ReadIfPresent(model.PathOf(ConfigName));
        nextId = VocabularySize(File.Root);
        foreach (var token in File.Sections("added_tokens"))
        {
            added[token.Required<string>("content")] = token.Root;
            nextId = Math.Max(nextId, token.Required<int>("id") + 1);
        }
        if (!model.UsesFirstRules)
            Amend();
    }

    /// <summary>With the other files' tokens in it.</summary>
    public JsonFile File { get; }

    public JsonFile? Config { get; }

    /// <summary>Whether <see cref="File"/> now differs from what is on disk.</summary>
    public bool IsAmended { get; private set; }

    /// <summary>One more than the highest id.</summary>
    public int Size => nextId;

    /// <summary>With every token, and with each of the parts that some libraries demand even as null.</summary>
    /// <returns>Null if the file will do as it is.</returns>
    public string? TextToSave()
    {
        string[] parts = ["normalizer", "pre_tokenizer", "post_processor", "decoder"];
        var lacking = parts.Where(part => !File.Root.ContainsKey(part)).ToList();
        lacking.ForEach(part => File.Root[part] = null);
        return IsAmended || lacking.Count > 0 ? File.Root.ToJsonString(JsonFile.Indented) + "\n" : null;
    }

    /// <summary><c>bos_token</c>, <c>eos_token</c> and the like, as far as the model has them.</summary>
    public static Dictionary<string, string> NamedTokens(ModelFolder model) =>
        NamingFiles(model)
            .SelectMany(file => Roles.Select(role => (Key: $"{role}_token", Text: TextOf(file.Root[$"{role}_token"]))))
            .Where(token => token.Text.Length > 0)
            .DistinctBy(token => token.Key)
            .ToDictionary(token => token.Key, token => token.Text);

    public static int VocabularySize(JsonObject root) =>
        (root["model"] as JsonObject)?["vocab"] switch
        {
            JsonObject map => map.Count,
            JsonArray list => list.Count,
            _ => 0,
        };

    /// <summary>
    /// The first counts most. The old map is read only where the configuration does not list the tokens.
    /// </summary>
    private static IEnumerable<JsonFile> NamingFiles(ModelFolder model)
    {
        var config = JsonFile.ReadIfPresent(model.PathOf(ConfigName));
        var map = config?.Section("added_tokens_decoder") is null
            ? JsonFile.ReadIfPresent(model.PathOf(MapName))
            : null;
        return new[] { map, config }.OfType<JsonFile>();
    }

    private static string TextOf(JsonNode? token) =>
        (token is JsonObject described ? described["content"] : token as JsonValue)?.ToString() ?? "";

    private void Amend()
    {
        if (Config?.Optional("split_special_tokens", false) == true)
            throw Config.Error("\"split_special_tokens\" is not supported. Remove it if the model runs without.");
        if (
            Config?.Optional<bool?>("add_prefix_space", null) is { } wanted
            && File.Section("pre_tokenizer") is { } splitter
            && splitter.Optional("type", "") == "ByteLevel"
        )
            Set(splitter.Root, "add_prefix_space", wanted);

        var special = SpecialTexts();
        foreach (var (id, token) in Listed(special).OrderBy(listed => listed.Id))
        {
            var text = token.Required<string>("content");
            if (IdOf(text) != id)
                throw token.Error(
                    $"it gives \"{text}\" the id {id}, but with {Name} that would be {IdOf(text)}. "
                        + "Use the model's own files."
                );
            var isNew = !added.ContainsKey(text);
            var entry = added.GetValueOrDefault(text) ?? Add(text, token.Optional("special", false));
            foreach (var flag in Flags.Where(flag => token.Root[flag] is not null))
                Set(entry, flag, token.Required<bool>(flag));
            if (isNew && special.Contains(text))
                Set(entry, "special", true);
        }
        // One that the model has no row for, as a padding token may be, can never be sampled or shown.
        foreach (var text in special.Where(text => !added.ContainsKey(text) && IdOf(text) < model.Config.Vocabulary))
            Add(text, isSpecial: true);
    }

    private List<string> SpecialTexts()
    {
        var others = NamingFiles(model)
            .SelectMany(file => new[] { file.Root["additional_special_tokens"], file.Root["extra_special_tokens"] })
            .SelectMany(list =>
                list is JsonObject named ? named.Select(token => token.Value) : list as JsonArray ?? []
            );
        return [.. NamedTokens(model).Values.Concat(others.Select(TextOf)).Where(text => text.Length > 0)];
    }

    private IEnumerable<(int Id, JsonFile Token)> Listed(List<string> special)
    {
        if (Config?.Section("added_tokens_decoder") is { } listed)
        {
            return listed.Root.Select(entry =>
                int.TryParse(entry.Key, out var id) && listed.Section(entry.Key) is { } token
                    ? (id, token)
                    : throw listed.Error(
                        $"\"{entry.Key}\" in \"added_tokens_decoder\" is no token. Copy the file again."
                    )
            );
        }
        var path = model.PathOf("added_tokens.json");
        var old = JsonFile.ReadIfPresent(path);
        return (old?.Root ?? [])
            .Where(entry => !added.ContainsKey(entry.Key))
            .Select(entry =>
                (
                    old!.Required<int>(entry.Key),
                    new JsonFile(path, new() { ["content"] = entry.Key, ["special"] = special.Contains(entry.Key) })
                )
            );
    }

    /// <summary>The id that a token has, or would get if it were added now.</summary>
    private int IdOf(string text)
    {
        if (added.TryGetValue(text, out var known))
            return (int)known["id"]!;
        var words = File.Section("model");
        if (words?.Root["vocab"] is JsonArray scored)
        {
            var at = scored.ToList().FindIndex(word => word is JsonArray { Count: > 0 } pair && $"{pair[0]}" == text);
            return at < 0 ? nextId : at;
        }
        return words?.Section("vocab")?.Optional(text, nextId) ?? nextId;
    }

    private JsonObject Add(string text, bool isSpecial)
    {
        var id = IdOf(text);
        nextId = Math.Max(nextId, id + 1);
        var entry = added[text] = new JsonObject { ["id"] = id, ["content"] = text };
        foreach (var flag in Flags)
            Set(entry, flag, flag == (isSpecial ? "special" : "normalized"));
        if (File.Root["added_tokens"] is not JsonArray)
            File.Root["added_tokens"] = new JsonArray();
        File.Root["added_tokens"]!.AsArray().Add(entry);
        return entry;
    }

    private void Set(JsonObject entry, string flag, bool value)
    {
        IsAmended |= !JsonNode.DeepEquals(entry[flag], value);
        entry[flag] = value;
    }
}
