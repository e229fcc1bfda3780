using System.Text.Json.Nodes;
using Strata.Host.Inputs;

namespace Strata.Tests.Operations;

public class ExportTests
{
    /// <summary>
    /// Reads the framing, the checksums and the Protobuf wire format from their definitions, with no library.
    /// </summary>
    private const string ReadEvents = """
        import json, struct, sys
        def masked(data):
            crc = 0xffffffff
            for byte in data:
                crc ^= byte
                for _ in range(8):
                    crc = (crc >> 1) ^ (0x82f63b78 if crc & 1 else 0)
            crc ^= 0xffffffff
            return (((crc >> 15) | (crc << 17)) + 0xa282ead8) & 0xffffffff
        def fields(data):
            data = list(data)[::-1]
            def varint():
                byte = data.pop()
                return byte if byte < 128 else (byte & 127) | varint() << 7
            while data:
                key = varint()
                size = {1: 8, 5: 4}.get(key & 7) or varint()
                yield key >> 3, size if key & 7 == 0 else bytes(data.pop() for _ in range(size))
        with open(sys.argv[1], "rb") as file:
            while head := file.read(8):
                assert struct.unpack("<I", file.read(4))[0] == masked(head)
                body = file.read(struct.unpack("<Q", head)[0])
                assert struct.unpack("<I", file.read(4))[0] == masked(body)
                event = dict(fields(body))
                scalars = [dict(fields(value)) for _, value in fields(event.get(5, b""))]
                print(json.dumps({"time": struct.unpack("<d", event[1])[0], "step": event.get(2, 0), "version": event.get(3, b"").decode(),
                                  "session": dict(fields(event.get(7, b""))).get(1),
                                  "scalars": {s[1].decode(): struct.unpack("<f", s[2])[0] for s in scalars}}))
        """;

    [Fact]
    public async Task The_event_file_holds_every_metric_once_even_after_a_resume()
    {
        using var scratch = new Scratch();
        var questions = scratch.Write("eval.jsonl", File.ReadLines(DemoFiles.PathOf("eval.jsonl")).First());
        foreach (var steps in (int[])[2, 3])
            (
                await StrataCli.RunAsync([
                    .. StrataCli.SmallDemo(scratch["run"], steps),
                    "--set",
                    $"data.eval={questions}",
                ])
            ).Succeeded();

        var events = Tools
            .Python(
                "struct",
                ReadEvents,
                Assert.Single(Directory.GetFiles(scratch["run/tensorboard"], "events.out.tfevents.*"))
            )
            .Rows;
        Assert.Equal("brain.Event:2", (string)events[0]["version"]!);
        Assert.Equal([0, 0, 0, 1, 2, 3], events.Select(record => (int)record["step"]!));
        // A start, which makes TensorBoard forget the earlier file; then the evaluation before step 1.
        Assert.Equal(1, (int)events[1]["session"]!);
        Assert.Equal(1, (double)events[2]["scalars"]!["val/test_score/1-hop"]!);
        Assert.Equal(
            [0, 2, 3],
            File.ReadLines(scratch["run/evaluations.jsonl"]).Select(line => (int)JsonNode.Parse(line)!["step"]!)
        );
        Assert.All(events, record =>
            Assert.InRange(DateTimeOffset.UtcNow.ToUnixTimeSeconds() - (double)record["time"]!, -1, 3600)
        );
        foreach (var (line, record) in StrataCli.Metrics(scratch["run"]).Zip(events.Skip(3)))
            Assert.All(line.AsObject().Skip(1), metric =>
                Assert.Equal((float)(double)metric.Value!, (float)(double)record["scalars"]![metric.Key]!)
            );
    }

    [Fact]
    public async Task Whoever_follows_the_metrics_keeps_them_through_an_evaluation()
    {
        TestSetup.RequireSlowTests();
        using var run = new LiveRun();
        await run.StepsAsync(1);
        using var followed = new StreamReader(
            new FileStream(
                Path.Combine(run.Folder, "metrics.jsonl"),
                FileMode.Open,
                FileAccess.Read,
                FileShare.ReadWrite | FileShare.Delete
            )
        );
        var events = Directory.GetFiles(Path.Combine(run.Folder, "tensorboard"));
        var target = StrataCli.StepsDone(run.Folder) + 5;
        await run.StepsAsync(target);

        Assert.True((await followed.ReadToEndAsync()).Count('\n') >= target);
        Assert.Equal(events, Directory.GetFiles(Path.Combine(run.Folder, "tensorboard")));
        Assert.True(File.ReadLines(Path.Combine(run.Folder, "evaluations.jsonl")).Count() >= 2);
    }

    [Fact]
    public async Task Promtool_accepts_the_metrics_and_the_health_routes_answer()
    {
        TestSetup.Require(Tools.Run("promtool", "--version").ExitCode == 0, "Prometheus's promtool is not installed.");
        using var run = new LiveRun(hostile: true);
        await run.StepsAsync(1);
        var step = (int)(await run.AdminJsonAsync("run pause"))["step"]!;
        using var client = new HttpClient { BaseAddress = run.Address };
        Assert.Equal(["ok", "ok"], await Task.WhenAll(client.GetStringAsync("health"), client.GetStringAsync("ready")));

        using var response = await client.GetAsync("metrics");
        Assert.True(response.IsSuccessStatusCode, run.Process.Errors);
        var metrics = await response.Content.ReadAsStringAsync();
        Tools.Run("sh", "-c", "promtool check metrics < \"$0\"", run.Files.Write("metrics.txt", metrics)).Succeeded();
        JsonNode ValueOf(string name) =>
            JsonNode.Parse(
                metrics
                    .Split('\n')
                    .Single(line => line.StartsWith($"{name}{{", StringComparison.Ordinal))
                    .Split("} ")[1]
                    .Split(' ')[0]
            )!;
        Assert.Equal(step, (int)ValueOf("strata_step"));
        Assert.Equal(
            (double)StrataCli.Metrics(run.Folder)[^1]["critic/rewards/mean"]!,
            (double)ValueOf("strata_reward"),
            1e-9
        );
    }
}
