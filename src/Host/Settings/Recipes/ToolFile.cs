using System.Text.Json.Nodes;
using Strata.Host.Terminal;
using Strata.Search.Files;
using YamlDotNet.Core;
using YamlDotNet.RepresentationModel;

namespace Strata.Host.Settings.Recipes;

/// <summary>A file that <c>episode.tool</c> names: a function's schema in JSON, or verl's tool configuration.</summary>
internal sealed class ToolFile(string path)
{
    private const string Key = "episode.tool";
    private static readonly string[] SearchSources = ["search.corpus", "search.index", "search.retriever"];

    /// <summary>Keys of verl's <c>config</c>, and the settings that they give unless the user has.</summary>
    private static readonly Dictionary<string, string> OurKeys = new()
    {
        ["retrieval_service_url"] = "search.retriever",
        ["topk"] = "search.top-k",
    };

    public static bool IsNamedBy(Assignment assignment) =>
        SettingSet.Normalize(assignment.Key) == Key
        && assignment.Items is [var file]
        && Path.GetExtension(file).ToLowerInvariant() is ".json" or ".yaml" or ".yml";

    /// <summary>To name a tool's file is to choose tool calls.</summary>
    public void AssignTo(SettingSet settings)
    {
        settings.Files.Add(path);
        var text = TextInput.ReadAll(path);
        if (settings.IsBuiltIn("episode.protocol"))
            settings.Assign("episode.protocol", "tools", path);
        if (path.EndsWith(".json", StringComparison.OrdinalIgnoreCase))
        {
            settings.Assign(Key, text, path);
            return;
        }

        var tools = Child(Parse(text), "tools");
        if (tools is not YamlSequenceNode { Children: [var tool] })
            throw Error(tools, "Strata offers the model one tool, which searches. List that one alone");
        settings.Assign(Key, SchemaOf(Child(tool, "tool_schema")).ToJsonString(TerminalOutput.JsonOptions), path);
        if (Find(tool, "config") is { } config)
            AssignConfig(config, settings);
    }

    private void AssignConfig(YamlNode config, SettingSet settings)
    {
        var unused = new List<string>();
        foreach (var (name, value) in FieldsOf(config))
        {
            var ours = OurKeys.GetValueOrDefault(TextOf(name));
            string[] rivals = SearchSources.Contains(ours) ? SearchSources : [ours ?? ""];
            if (ours is null || !rivals.All(settings.IsBuiltIn))
            {
                unused.Add(TextOf(name));
                continue;
            }
            foreach (var rival in rivals.Except([ours]))
                settings.Assign(rival, "", "defaults");
            settings.Assign(ours, TextOf(value), $"{path}, line {value.Start.Line}");
        }
        if (unused.Count > 0)
            settings.Warnings.Add($"{path}: the search settings take the place of {string.Join(", ", unused)}.");
    }

    /// <summary>verl shows the model only these fields, in this order.</summary>
    private JsonObject SchemaOf(YamlNode schema)
    {
        var function = Child(schema, "function");
        var parameters = Child(function, "parameters");
        var properties = new JsonObject();
        foreach (var (name, property) in FieldsOf(Child(parameters, "properties")))
            properties[TextOf(name)] = TextsOf(property, "type", "description");

        var shownParameters = TextsOf(parameters, "type");
        shownParameters["properties"] = properties;
        if (Find(parameters, "required") is YamlSequenceNode required)
            shownParameters["required"] = new JsonArray([.. required.Select(name => (JsonNode)TextOf(name))]);
        var shownFunction = TextsOf(function, "name", "description");
        shownFunction["parameters"] = shownParameters;
        return new JsonObject { ["type"] = "function", ["function"] = shownFunction };
    }

    private YamlNode Parse(string text)
    {
        try
        {
            var yaml = new YamlStream();
            yaml.Load(new StringReader(text));
            return yaml.Documents is [var only]
                ? only.RootNode
                : throw new InvalidDataException($"{path}: expected one YAML document, with \"tools\". Correct it.");
        }
        catch (Exception error) when (error is YamlException or InvalidOperationException or ArgumentException)
        {
            var line = error is YamlException placed ? $", line {placed.Start.Line}" : "";
            throw new InvalidDataException(
                $"{path}{line}: not YAML ({error.Message.TrimEnd('.')}). Correct it.",
                error
            );
        }
    }

    private JsonObject TextsOf(YamlNode record, params string[] keys) =>
        new(
            keys.Where(key => Find(record, key) is not null)
                .Select(key => KeyValuePair.Create(key, (JsonNode?)TextOf(Child(record, key))))
        );

    private YamlMappingNode FieldsOf(YamlNode node) =>
        node as YamlMappingNode ?? throw Error(node, "expected keys with their values. Correct it");

    private YamlNode? Find(YamlNode record, string key) =>
        FieldsOf(record).Children.TryGetValue(key, out var value) ? value : null;

    private YamlNode Child(YamlNode record, string key) =>
        Find(record, key) ?? throw Error(record, $"\"{key}\" is missing. Add it");

    private string TextOf(YamlNode node) =>
        (node as YamlScalarNode)?.Value ?? throw Error(node, "expected one value. Correct it");

    private InvalidDataException Error(YamlNode place, string what) => new($"{path}, line {place.Start.Line}: {what}.");
}
