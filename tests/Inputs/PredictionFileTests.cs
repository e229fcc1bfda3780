using static Strata.Tests.Supervised.SftCli;

namespace Strata.Tests.Inputs;

/// <summary>Predictions as other trainers and scripts write them.</summary>
public sealed class PredictionFileTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("trainer-dump.jsonl", 0.5, "")]
    [InlineData("other-column.jsonl", 0.5, "")]
    [InlineData("prediction-in-tags.jsonl", 1, "holds <answer> tags")]
    [InlineData("year-with-a-point.csv", 0, "ends in \".0\"")]
    public async Task Score_and_compare_find_the_answer(string name, double exactMatch, string warning)
    {
        var file = Case($"scores/{name}");
        var scored = await StrataCli.RunAsync("score", file, "--json");
        Assert.Equal(exactMatch, scored.Rows.Average(row => (double)row["em"]!));
        Assert.True(
            warning.Length == 0 ? !scored.Errors.Contains("warning") : scored.Errors.Contains(warning),
            scored.Errors
        );
        Assert.Equal(exactMatch, (double)(await StrataCli.RunAsync("compare", file, file, "--json")).Last["first"]!);
    }

    [Theory]
    [InlineData("<information><answer> Paris </answer></information>", 0)]
    [InlineData("<think><answer> Paris </answer></think><answer> Rome </answer>", 0)]
    [InlineData("Hm. Put it between <answer> and </answer>. <answer> Paris </answer>", 1)]
    [InlineData("Paris", 1)]
    public async Task Any_column_can_be_named_and_only_the_models_last_answer_counts(string response, double exactMatch)
    {
        var file = scratch.Write("rows.jsonl", $$"""{"answer": "Paris", "said": "{{response}}"}""");
        (await StrataCli.RunAsync("score", file)).AssertRefused("data.columns.prediction", "said");
        var scored = await StrataCli.RunAsync("score", file, "--set", "data.columns.prediction=said", "--json");
        Assert.Equal(exactMatch, (double)scored.Last["em"]!);
    }

    [Fact]
    public async Task A_question_that_was_evaluated_twice_is_compared_twice()
    {
        var (questions, output) = (Case("questions/same-question-twice.jsonl"), scratch["out.jsonl"]);
        (
            await StrataCli.RunAsync(
                "eval",
                "--model",
                "demo:starter",
                "--questions",
                questions,
                "--samples",
                "2",
                "--out",
                output
            )
        ).Succeeded();
        Assert.Equal(2, (int)(await StrataCli.RunAsync("compare", output, output, "--json")).Last["count"]!);
    }
}
