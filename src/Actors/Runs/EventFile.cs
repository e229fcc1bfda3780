using System.Numerics;
using Google.Protobuf;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>A TensorBoard event file: records of a length, its checksum, an event, and that event's checksum.</summary>
internal sealed class EventFile(string folder)
{
    private const string Prefix = "events.out.tfevents.";
    private string path = "";

    /// <summary>Under a new name, since TensorBoard never reads the start of a file twice.</summary>
    public void Rewrite(IEnumerable<StepCompleted> steps)
    {
        Directory.CreateDirectory(folder);
        Array.ForEach(Directory.GetFiles(folder, $"{Prefix}*"), File.Delete);
        var now = DateTimeOffset.UtcNow;
        path = Path.Combine(folder, $"{Prefix}{now.ToUnixTimeSeconds()}.strata.{now.Millisecond:D3}");
        Write([new BoardEvent { WallTime = now.ToUnixTimeSeconds(), FileVersion = "brain.Event:2" }]);
        Append(steps);
    }

    public void Append(IEnumerable<StepCompleted> steps) => Write(steps.Select(step => new BoardEvent
    {
        WallTime = step.UnixSeconds,
        Step = step.Step,
        Summary = new BoardSummary { Value = { step.Metrics.Select(metric => new BoardScalar { Tag = metric.Key, SimpleValue = (float)metric.Value }) } },
    }));

    /// <summary>CRC-32C, rotated and offset as TensorFlow stores it.</summary>
    private static uint Checksum(byte[] bytes) => BitOperations.RotateRight(~bytes.Aggregate(uint.MaxValue, BitOperations.Crc32C), 15) + 0xa282ead8;

    private void Write(IEnumerable<BoardEvent> events)
    {
        using var file = new BinaryWriter(new FileStream(path, FileMode.Append, FileAccess.Write, FileShare.Read));
        foreach (var bytes in events.Select(record => record.ToByteArray()).SelectMany(record => new[] { BitConverter.GetBytes((long)record.Length), record }))
        {
            file.Write(bytes);
            file.Write(Checksum(bytes));
        }
    }
}
