using System.Numerics;
using Google.Protobuf;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>A TensorBoard event file: records of a length, its checksum, an event, and that event's checksum.</summary>
internal sealed class EventFile(string folder)
{
    private const string Prefix = "events.out.tfevents.";
    private const string Staged = "board";
    private string path = "";

    /// <summary>Under a new name, since TensorBoard never reads the start of a file twice.</summary>
    public void Rewrite(IEnumerable<StepCompleted> steps, StagingFolder staging)
    {
        var now = DateTimeOffset.UtcNow;
        var name = $"{Prefix}{now.ToUnixTimeSeconds()}.strata.{now.Millisecond:D3}";
        var header = new BoardEvent { WallTime = now.ToUnixTimeSeconds(), FileVersion = "brain.Event:2" };
        // At a start, TensorBoard forgets what it has read from that step on. Otherwise steps would show twice.
        var start = new BoardEvent
        {
            WallTime = header.WallTime,
            SessionLog = new BoardSession { Status = 1 },
        };
        // Staged under another name, or a TensorBoard that watches the run's folder would find it there.
        staging.Fenced(() =>
            File.WriteAllBytes(staging.PathOf(Staged), Records([header, start, .. steps.Select(EventOf)]))
        );
        Array.ForEach(Directory.GetFiles(Directory.CreateDirectory(folder).FullName, $"{Prefix}*"), staging.Take);
        staging.Commit(Staged, path = Path.Combine(folder, name));
    }

    /// <returns>False if the file has gone.</returns>
    public bool TryAppend(StepCompleted step, StagingFolder staging) =>
        staging.TryAppend(path, Records([EventOf(step)]));

    private static BoardEvent EventOf(StepCompleted step) =>
        new()
        {
            WallTime = step.UnixSeconds,
            Step = step.Step,
            Summary = new BoardSummary
            {
                Value =
                {
                    step.Metrics.Select(metric => new BoardScalar
                    {
                        Tag = metric.Key,
                        SimpleValue = (float)metric.Value,
                    }),
                },
            },
        };

    /// <summary>CRC-32C, rotated and offset as TensorFlow stores it.</summary>
    private static uint Checksum(byte[] bytes) =>
        BitOperations.RotateRight(~bytes.Aggregate(uint.MaxValue, BitOperations.Crc32C), 15) + 0xa282ead8;

    private static byte[] Records(IEnumerable<BoardEvent> events)
    {
        using var records = new MemoryStream();
        foreach (var record in events.Select(boardEvent => boardEvent.ToByteArray()))
        {
            foreach (var part in (byte[][])[BitConverter.GetBytes((long)record.Length), record])
            {
                records.Write(part);
                records.Write(BitConverter.GetBytes(Checksum(part)));
            }
        }
        return records.ToArray();
    }
}
