using System.Text;
using System.Text.Json;
using Strata.Actors.Wire;
using Strata.Host.Terminal;
using Strata.Search.Files;

namespace Strata.Host.Running.Evaluating;

/// <summary>
/// The episodes that an evaluation has finished, each appended to a file as it comes, so that the same command resumes.
/// Only their scores stay in memory.
/// </summary>
internal sealed class EvaluationProgress : IDisposable
{
    private readonly FileStream file;
    private readonly SortedDictionary<(int Row, int Sample), Entry> entries = [];
    private bool isNeeded = true;

    private EvaluationProgress(FileStream file) => this.file = file;

    public int Count => entries.Count;

    public string Path => file.Name;

    /// <returns>Null if that episode is not done.</returns>
    public EpisodeResult? this[int row, int sample] => entries.GetValueOrDefault((row, sample))?.Result;

    /// <summary>Where that file cannot be had, the evaluation goes on with a temporary one.</summary>
    public static EvaluationProgress Open(string path, bool startsAfresh, Action<string> warn)
    {
        var obstacle = "the same evaluation is under way";
        FileStream? file = null;
        try
        {
            file = FileLock.Try(path);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            obstacle = error.Message.TrimEnd('.');
        }
        if (file is null)
            warn($"This evaluation will not be able to resume: {obstacle}.");
        var progress = new EvaluationProgress(
            file ?? File.Create(System.IO.Path.GetTempFileName(), bufferSize: 4096, FileOptions.DeleteOnClose)
        );
        progress.file.SetLength(startsAfresh ? 0 : progress.ReadWholeLines());
        return progress;
    }

    public void Add(Prediction prediction)
    {
        var line = JsonSerializer.SerializeToUtf8Bytes(prediction, TerminalOutput.JsonOptions);
        var offset = file.Seek(0, SeekOrigin.End);
        file.Write([.. line, (byte)'\n']);
        file.Flush();
        Remember(prediction, offset, line.Length);
    }

    /// <summary>In the order of the rows, and of their samples.</summary>
    public void WriteTo(TextWriter writer)
    {
        foreach (var entry in entries.Values)
        {
            var line = new byte[entry.Length];
            file.Position = entry.Offset;
            file.ReadExactly(line);
            writer.WriteLine(Encoding.UTF8.GetString(line));
        }
    }

    public void Discard() => entries.Clear();

    public void Complete() => isNeeded = false;

    public void Dispose()
    {
        file.Dispose();
        if (!isNeeded || Count == 0)
            File.Delete(Path);
    }

    /// <returns>How many bytes they take. A crash may have left part of one more.</returns>
    private long ReadWholeLines()
    {
        using var reader = new StreamReader(file, leaveOpen: true);
        long offset = 0;
        while (reader.ReadLine() is { } line)
        {
            var length = Encoding.UTF8.GetByteCount(line);
            if (offset + length >= file.Length || TryParse(line) is not { } prediction)
                break;
            Remember(prediction, offset, length);
            offset += length + 1;
        }
        return offset;
    }

    private static Prediction? TryParse(string line)
    {
        try
        {
            var prediction = JsonSerializer.Deserialize<Prediction>(line, TerminalOutput.JsonOptions);
            return prediction is { RewardFigures: not null } ? prediction : null;
        }
        catch (JsonException)
        {
            return null;
        }
    }

    private void Remember(Prediction prediction, long offset, int length) =>
        entries[(prediction.Row, prediction.Sample)] = new Entry(offset, length, prediction.ToResult());

    private sealed record Entry(long Offset, int Length, EpisodeResult Result);
}
