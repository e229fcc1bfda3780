using System.Text.Json.Nodes;

namespace Strata.Model.Files;

/// <summary>
/// A key in <c>generation_config.json</c>, which other libraries pass over. It says that the model has been taught to
/// write closing tags inside its thoughts, so that these must not end its turns.
/// </summary>
internal static class ThinkingMark
{
    private const string FileName = "generation_config.json";
    private const string Key = "strata_tags_in_thought";
    private const string GoOn = "go-on";

    public static bool IsOn(ModelFolder model) =>
        $"{JsonFile.ReadIfPresent(model.PathOf(FileName))?.Root[Key]}" == GoOn;

    public static void AddTo(string folder)
    {
        var path = Path.Combine(folder, FileName);
        var config = JsonFile.ReadIfPresent(path)?.Root.DeepClone().AsObject() ?? new JsonObject();
        config[Key] = GoOn;
        File.WriteAllText(path, config.ToJsonString(JsonFile.Indented) + "\n");
    }
}
