using System.Text.Json;

namespace Strata.Actors.Runs;

/// <summary><c>position.json</c>: how far the journal had come when this folder was last written.</summary>
/// <param name="Position">See <see cref="RunState.Position"/>.</param>
/// <param name="Step">For messages only.</param>
internal sealed record FolderPosition(int Format, int Position, int Step)
{
    public const string FileName = "position.json";
    public const int FormatVersion = 1;

    public static FolderPosition Of(RunState state) => new(FormatVersion, state.Position, state.Steps.Count);

    /// <summary>
    /// Whether the folder has seen more than this journal holds. A file that cannot be read shows nothing.
    /// </summary>
    public static bool IsAheadOf(RunState state, string folder)
    {
        try
        {
            var text = File.ReadAllText(Path.Combine(folder, FileName));
            return JsonSerializer.Deserialize<FolderPosition>(text, JsonSerializerOptions.Web)?.Position
                > state.Position;
        }
        catch (Exception unreadable) when (unreadable is IOException or JsonException)
        {
            return false;
        }
    }

    public void Write(string path)
    {
        using var file = File.Create(path);
        JsonSerializer.Serialize(file, this, JsonSerializerOptions.Web);
        file.Flush(flushToDisk: true);
    }
}
