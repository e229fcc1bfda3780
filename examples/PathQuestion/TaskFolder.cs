using System.Text.Encodings.Web;
using System.Text.Json;

namespace PathQuestion;

/// <summary>The folder that is written. It gets its name only once it is whole, so a crash leaves no half of one.</summary>
internal sealed class TaskFolder(string path)
{
    private static readonly JsonSerializerOptions Json = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    private readonly string partial = $"{Path.TrimEndingDirectorySeparator(path)}.partial";

    public void Write(string name, object value) => WriteLines(name, [value]);

    public void WriteLines(string name, IEnumerable<object> rows)
    {
        var file = new FileInfo(Path.Combine(partial, name));
        file.Directory!.Create();
        File.WriteAllLines(file.FullName, rows.Select(row => JsonSerializer.Serialize(row, Json)));
    }

    public void Complete() => Directory.Move(partial, path);
}
