using System.Text.Json;
using Strata.Actors.Runs;
using Strata.Search.Files;

namespace Strata.Host.Running.Folders;

/// <summary><c>owner.json</c>: the folder's claim to its run.</summary>
/// <param name="Claims">
/// One; or two while the second is on its way into the journal, so that a crash then is harmless.
/// </param>
internal sealed record FolderOwner(int Format, IReadOnlyList<string> Claims)
{
    public const string FileName = "owner.json";
    public const int FormatVersion = 1;
}

/// <summary>What a run's folder remembers of its journal.</summary>
internal sealed class FolderMarks(RunFolder folder)
{
    private static readonly JsonSerializerOptions Strict = new(JsonSerializerOptions.Web)
    {
        RespectRequiredConstructorParameters = true,
        RespectNullableAnnotations = true,
    };

    /// <summary>Empty in a folder of an earlier Strata.</summary>
    public IReadOnlyList<string> Claims =>
        Read<FolderOwner>(FolderOwner.FileName, FolderOwner.FormatVersion)?.Claims ?? [];

    public FolderPosition? Position => Read<FolderPosition>(FolderPosition.FileName, FolderPosition.FormatVersion);

    /// <summary>The last step in <c>metrics.jsonl</c>, which is all that an earlier Strata left to go by.</summary>
    public int? LastLoggedStep =>
        File.Exists(folder.Metrics)
            ? File.ReadLines(folder.Metrics).Select(StepOf).LastOrDefault(step => step is not null) ?? 0
            : null;

    public void WriteClaims(params IReadOnlyList<string> claims) =>
        Write(FolderOwner.FileName, new FolderOwner(FolderOwner.FormatVersion, claims));

    public void WritePosition(RunState state) => Write(FolderPosition.FileName, FolderPosition.Of(state));

    private static int? StepOf(string line)
    {
        try
        {
            return JsonSerializer.Deserialize<LoggedStep>(line, Strict)?.Step;
        }
        catch (JsonException)
        {
            // A crash can leave half a line.
            return null;
        }
    }

    private void Write<T>(string name, T mark) =>
        WholeFile.Write(Path.Combine(folder.Root, name), JsonSerializer.Serialize(mark, JsonSerializerOptions.Web));

    private T? Read<T>(string name, int version)
        where T : class
    {
        var path = Path.Combine(folder.Root, name);
        if (!File.Exists(path))
            return null;
        try
        {
            var text = File.ReadAllText(path);
            var format = JsonSerializer.Deserialize<Versioned>(text, Strict)?.Format;
            return format == version
                ? JsonSerializer.Deserialize<T>(text, Strict)
                : throw new InvalidDataException(
                    $"{path}: format {format} is not this Strata's {version}. Upgrade Strata."
                );
        }
        catch (JsonException)
        {
            throw new InvalidDataException(
                $"{path}: damaged. Restore it; or delete it, and pass --take-over to train."
            );
        }
    }

    private sealed record Versioned(int Format);

    private sealed record LoggedStep(int Step);
}
