using System.Numerics;
using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Host.Running.Evaluating;

namespace Strata.Tests.Host;

public sealed class SampledEvalTests : IDisposable
{
    private static readonly string[] Eval =
    [
        "eval",
        "--model",
        "demo:starter",
        "--questions",
        "demo:eval.jsonl",
        "--json",
    ];
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void Pass_at_k_is_the_share_of_all_subsets_that_hold_a_right_sample()
    {
        for (var samples = 1; samples <= 8; samples++)
        {
            for (var right = 0; right <= samples; right++)
            {
                for (var k = 1; k <= samples; k++)
                    Assert.Equal(
                        ByCounting((1u << right) - 1, samples, k),
                        SourceSummary.PassAtK(samples, right, k),
                        1e-12
                    );
            }
        }
    }

    [Fact]
    public async Task The_figures_are_those_counted_from_the_predictions()
    {
        var lines = (
            await StrataCli.RunAsync([.. Eval, "--samples", "5", "--limit", "12", "--out", scratch["out.jsonl"]])
        ).Rows;
        var rows = File.ReadLines(scratch["out.jsonl"])
            .Select(line => JsonNode.Parse(line)!)
            .ToLookup(row => $"{row["source"]}");
        foreach (var line in lines)
        {
            var masks = rows[$"{line["source"]}"]
                .Chunk(5)
                .Select(samples => (uint)samples.Sum(row => (int)row["em"]! << (int)row["sample"]!))
                .ToList();
            Assert.Equal((12, 12, 5), (masks.Count, (int)line["count"]!, (int)line["samples"]!));
            Assert.Equal(masks.Average(mask => ByCounting(mask, 5, 1)), (double)line["em"]!, 1e-12);
            Assert.Equal(masks.Average(mask => ByCounting(mask, 5, 2)), (double)line["pass_at"]!["2"]!, 1e-12);
            Assert.Equal(masks.Average(mask => mask > 0 ? 1.0 : 0), (double)line["pass_at_k"]!, 1e-12);
        }
        Assert.True((double)lines[1]["pass_at_k"]! > (double)lines[1]["em"]! + 0.2);
    }

    [Fact]
    public async Task A_temperature_is_heeded_however_it_is_given_and_a_useless_one_is_refused()
    {
        async Task<double> EmAsync(params string[] more) =>
            (double)(await StrataCli.RunAsync([.. Eval, "--limit", "8", .. more])).Rows[0]["em"]!;
        Assert.Equal(1, await EmAsync());
        Assert.Equal(0, await EmAsync("--temperature", "5"));
        Assert.Equal(0, await EmAsync("--set", "sampling.temperature=5"));
        (await StrataCli.RunAsync([.. Eval, "--samples", "2", "--temperature", "0"])).AssertRefused("--temperature 0");
        (await StrataCli.RunAsync([.. Eval, "--temperature", "NaN"])).AssertRefused("--temperature");
        (await StrataCli.RunAsync([.. Eval, "--limit", "0"])).AssertRefused("--limit");
    }

    [Theory]
    [InlineData(1, 0.5)]
    [InlineData(8, 0.1)]
    [InlineData(8, 0.9)]
    public void Intervals_cover_the_truth_about_95_times_in_100_however_alike_a_questions_samples_are(
        int samples,
        double spread
    )
    {
        var random = new Random(1);
        double MeanAt(double chance) =>
            Enumerable.Range(0, samples).Average(_ => random.NextDouble() < chance ? 1.0 : 0);
        var (covered, pairsCovered) = (0, 0);
        for (var trial = 0; trial < 2000; trial++)
        {
            var chances = Enumerable.Range(0, 100).Select(_ => 0.47 + spread * (random.NextDouble() - 0.5)).ToList();
            var alone = Interval.OverQuestions(chances.ConvertAll(MeanAt), samples);
            var paired = Interval.OfPairedShares(chances.ConvertAll(chance => MeanAt(chance + 0.05) - MeanAt(chance)));
            covered += alone.Low <= 0.47 && 0.47 <= alone.High ? 1 : 0;
            pairsCovered += paired.Low <= 0.05 && 0.05 <= paired.High ? 1 : 0;
        }
        Assert.All([covered, pairsCovered], count => Assert.InRange(count / 20.0, 93, 98.5));
    }

    [Fact]
    public async Task A_killed_evaluation_goes_on_from_its_last_whole_line_to_the_same_predictions()
    {
        TestSetup.RequireSlowTests();
        string[] command = [.. Eval, "--samples", "6", "--limit", "60", "--set", "memory.max-episodes=32", "--out"];
        string[] Progress() => Directory.GetFiles(scratch.Root, "*.progress");
        using (var killed = new StrataProcess([.. command, scratch["resumed.jsonl"]]))
            await killed.UntilAsync(() => Progress() is [var file] && new FileInfo(file).Length > 20_000);
        File.AppendAllText(Assert.Single(Progress()), """{"id": "torn""");

        Assert.DoesNotContain(
            "Resuming",
            (await StrataCli.RunAsync([.. Eval, "--limit", "1", "--out", scratch["resumed.jsonl"]])).Errors
        );
        var resumed = await StrataCli.RunAsync([.. command, scratch["resumed.jsonl"]]);
        var whole = await StrataCli.RunAsync([.. command, scratch["whole.jsonl"]]);
        Assert.Contains("Resuming after", resumed.Succeeded().Errors);
        Assert.Equal(whole.Output, resumed.Output);
        Assert.Equal(File.ReadAllText(scratch["whole.jsonl"]), File.ReadAllText(scratch["resumed.jsonl"]));
        Assert.Empty(Progress());
    }

    [Fact]
    public async Task Compare_pairs_questions_in_any_order_and_gives_Agresti_and_Mins_interval()
    {
        string Write(string name, IEnumerable<int> ids, Func<int, bool> isRight) =>
            scratch.Write(
                name,
                string.Join(
                    '\n',
                    ids.Select(id =>
                        JsonSerializer.Serialize(
                            new
                            {
                                id,
                                prediction = isRight(id) ? "x" : "y",
                                answer = "x",
                            }
                        )
                    )
                )
            );
        var first = Write("a.jsonl", Enumerable.Range(0, 100), id => id < 50);
        var second = Write("b.jsonl", Enumerable.Range(0, 101).Reverse(), id => id is >= 5 and < 65);
        var result = await StrataCli.RunAsync("compare", first, second, "--json");

        // With half a question added to each of the four cells, 15.5 are won and 5.5 lost of 102.
        var margin = 1.959964 * Math.Sqrt(15.5 + 5.5 - 10.0 * 10 / 102) / 102;
        var line = result.Rows[0];
        Assert.Equal((100, 15, 5), ((int)line["count"]!, (int)line["better"]!, (int)line["worse"]!));
        Assert.Equal(
            [0.1, 10.0 / 102 - margin, 10.0 / 102 + margin],
            ((string[])["difference", "low", "high"]).Select(key => (double)line[key]!),
            (a, b) => Math.Abs(a - b) < 1e-9
        );
        Assert.Contains("Only the 100 in both", result.Errors);
        (await StrataCli.RunAsync("compare", first, Write("c.jsonl", [500], _ => true))).AssertRefused(
            "no question in common"
        );
    }

    /// <param name="right">A bit for each sample.</param>
    private static double ByCounting(uint right, int samples, int k) =>
        Enumerable
            .Range(0, 1 << samples)
            .Select(subset => (uint)subset)
            .Where(subset => BitOperations.PopCount(subset) == k)
            .Average(subset => (subset & right) != 0 ? 1.0 : 0);
}
