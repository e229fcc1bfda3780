using System.Security.Cryptography;
using System.Text;
using Strata.Host.Settings.Recipes;
using Strata.Search.Demo;

namespace Strata.Host.Inputs;

/// <summary>
/// What <c>demo:…</c> stands for. The data is written out as files, so that it goes through the same readers as any
/// other.
/// </summary>
internal static class DemoFiles
{
    public const string Prefix = "demo:";
    public const string Starter = "starter";
    public const string ToolStarter = "tool-starter";
    private const string ToolLessons = "tool-lessons.jsonl";
    private static readonly Lazy<IReadOnlyDictionary<string, string>> Data = new(DemoData.Files);
    private static readonly Lazy<string> Lessons = new(DemoData.ToolLessons);

    public static string PathOf(string name) =>
        name switch
        {
            Starter => Path.Combine(AppContext.BaseDirectory, Starter),
            ToolStarter => WriteToolStarter(),
            ToolLessons => Write(name, Lessons.Value),
            _ when Data.Value.TryGetValue(name, out var text) => Write(name, text),
            _ => throw new InvalidDataException(
                $"{Prefix}{name}: no such demo file. "
                    + $"There are {string.Join(", ", [Starter, .. Data.Value.Keys, ToolStarter, ToolLessons])}."
            ),
        };

    private static string Write(string name, string text)
    {
        var bytes = Encoding.UTF8.GetBytes(text);
        return UserCache.Put(PlaceFor(name, bytes), bytes);
    }

    /// <summary>The starter, with a chat template for tools and a few untrained tokens for their JSON.</summary>
    private static string WriteToolStarter()
    {
        var files = Directory
            .GetFiles(PathOf(Starter))
            .Order()
            .ToDictionary(path => Path.GetFileName(path), File.ReadAllBytes);
        foreach (var name in (string[])["tokenizer_config.json", "chat_template.jinja"])
            files[name] = Encoding.UTF8.GetBytes(BuiltIn.Text($"{ToolStarter}/{name}"));
        var folder = PlaceFor(ToolStarter, [.. files.Values.SelectMany(bytes => SHA256.HashData(bytes))]);
        foreach (var (name, bytes) in files)
            UserCache.Put(Path.Combine(folder, name), bytes);
        return folder;
    }

    private static string PlaceFor(string name, byte[] contents) =>
        UserCache.PathOf("demo", Convert.ToHexStringLower(SHA256.HashData(contents))[..16], name);
}
