using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Host.Inputs;

namespace Strata.Tests.RealPeers;

public sealed class TensorBoardTests
{
    [Fact]
    public async Task Its_reader_finds_every_metric_once_even_after_a_resume()
    {
        PeerScript.RequirePython();
        using var scratch = new Scratch();
        var questions = scratch.Write("eval.jsonl", File.ReadLines(DemoFiles.PathOf("eval.jsonl")).First());
        foreach (var steps in (int[])[2, 3])
        {
            string[] train = [.. StrataCli.SmallDemo(scratch["run"], steps), "--set", $"data.eval={questions}"];
            (await StrataCli.RunAsync(train)).Succeeded();
            // A TensorBoard that stays open has read the earlier file too.
            scratch.CopyFolder(scratch["run/tensorboard"], "watched");
        }
        Assert.Equal(2, Directory.GetFiles(scratch["watched"]).Length);
        var file = Assert.Single(Directory.GetFiles(scratch["run/tensorboard"], "events.out.tfevents.*"));

        var read = PeerScript.Run("read_events.py", file, scratch["watched"]);
        var records = read["records"]!.AsArray().Select(record => record!).ToList();
        Assert.Equal("brain.Event:2", (string)records[0]["version"]!);
        Assert.Equal([0, 0, 0, 1, 2, 3], records.Select(record => (int)record["step"]!));
        // A start, which makes TensorBoard forget the earlier file; then the evaluation before step 1.
        Assert.Equal(1, (int)records[1]["session"]!);
        Assert.Equal(1, (double)records[2]["scalars"]!["val/test_score/1-hop"]!);
        Assert.Equal(
            [0, 2, 3],
            File.ReadLines(scratch["run/evaluations.jsonl"]).Select(line => (int)JsonNode.Parse(line)!["step"]!)
        );
        Assert.All(records, record =>
            Assert.InRange(DateTimeOffset.UtcNow.ToUnixTimeSeconds() - (double)record["time"]!, -1, 3600)
        );

        var plotted = read["plotted"].Deserialize<Dictionary<string, float[][]>>()!;
        foreach (var line in StrataCli.Metrics(scratch["run"]))
        {
            Assert.All(line.AsObject().Skip(1), metric =>
                Assert.Equal(
                    (float)(double)metric.Value!,
                    Assert.Single(plotted[metric.Key], point => point[0] == (int)line["step"]!)[1]
                )
            );
        }
    }
}
