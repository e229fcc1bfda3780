using System.Text.Json.Nodes;
using Strata.Host.Inputs;
using Strata.Host.Running.Evaluating;
using Strata.Search.Questions;

namespace Strata.Tests.Host;

public sealed class EvalTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Every_row_is_scored_in_order_and_the_predictions_score_the_same_again()
    {
        var result = await StrataCli.RunAsync(
            "eval",
            "--model",
            "demo:starter",
            "--questions",
            "demo:eval.jsonl",
            "--out",
            scratch["out.jsonl"],
            "--json"
        );
        var rows = File.ReadLines(scratch["out.jsonl"]).Select(line => JsonNode.Parse(line)!).ToList();
        Assert.Equal(
            QuestionReader.Read(DemoFiles.PathOf("eval.jsonl")).Select(question => question.Text),
            rows.Select(row => (string)row["question"]!)
        );
        Assert.Equal(
            [("1-hop", 100), ("2-hop", 100), ("3-hop", 100)],
            result.Rows.Select(row => ((string)row["source"]!, (int)row["count"]!))
        );
        Assert.True((double)result.Rows[0]["em"]! > 0.9);

        var rescored = (await StrataCli.RunAsync("score", scratch["out.jsonl"], "--json")).Rows;
        Assert.Equal(result.Rows.Average(row => (double)row["em"]!), rescored.Average(row => (double)row["em"]!), 1e-9);
    }

    [Fact]
    public async Task The_table_has_the_papers_columns()
    {
        var table = await StrataCli.RunAsync(
            "eval",
            "--model",
            "demo:starter",
            "--questions",
            TestSetup.Data("questions/searchr1_seven_benchmarks.parquet"),
            "--corpus",
            TestSetup.Data("corpus/wiki18_1000.jsonl"),
            "--set",
            "episode.sequence-tokens=1024",
            "--set",
            "episode.max-turns=1"
        );
        Assert.Matches(@"NQ +TriviaQA +PopQA +HotpotQA +2Wiki +MuSiQue +Bamboogle +Avg\.", table.Succeeded().Output);
        Assert.Matches(@"Questions( +16){7} +112", table.Output);
    }

    [Theory]
    [InlineData(0.5, 100, 0.4038, 0.5962)]
    [InlineData(0, 10, 0, 0.2775)]
    public void Intervals_are_wilsons(double share, int count, double low, double high) =>
        Assert.Equal(
            (low, high),
            Interval.OfShare(share, count) is var (_, l, h) ? (Math.Round(l, 4), Math.Round(h, 4)) : default
        );

    [Fact]
    public async Task Training_merges_its_files_and_warns_of_evaluation_questions_among_them()
    {
        string a = scratch.Write("a.csv", "question,answer\nWho is the mayor of Barbo?,Telmi"),
            b = scratch.Write("b.tsv", "What is it?\t['x']\nWho else?\t['y']");
        var evaluation = scratch.Write(
            "eval.jsonl",
            """{"question": "who is the mayor of barbo", "answer": "Telmi"} {"question": "New?", "answer": "z"}"""
        );
        var result = await StrataCli.RunAsync(
            "train",
            "demo",
            "--run",
            scratch["run"],
            "--steps",
            "1",
            "--questions",
            a,
            b,
            "--eval",
            evaluation
        );
        Assert.Contains("3 questions", result.Succeeded().Errors);
        Assert.Contains("1 of the 2 evaluation questions also occur in training", result.Errors);
    }
}
