using Strata.Actors.Learning;
using Strata.Actors.Wire;
using Strata.Host.Running.Training;

namespace Strata.Tests.Operations;

public class ProgressTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(5)]
    [InlineData(40)]
    public void The_lines_fit_80_columns_and_keep_the_largest_stratum(int count)
    {
        var step = new StepCompleted
        {
            Step = 9999,
            Metrics = { [StepMetrics.Reward] = -12.5, [StepMetrics.Searches] = 11 },
        };
        var evaluation = new Evaluated { Step = 9999, RankedByReward = true };
        for (var index = 1; index <= count; index++)
        {
            step.Metrics[StepMetrics.StratumShare(index)] = 2.0 * index / count / (count + 1);
            evaluation.Sources.Add(new SourceScore { Source = $"benchmark-{index}", Count = 1 });
        }
        var line = ProgressLines.OfStep(step, last: 10_000, TimeSpan.FromHours(250));
        Assert.Matches($@"[ (]{count}:\d+%\) +250h00m left", line);
        Assert.All([line, .. ProgressLines.OfEvaluation(evaluation).Split('\n')], text =>
            Assert.InRange(text.Length, 1, 80)
        );
    }

    [Fact]
    public async Task A_responses_length_counts_its_passages()
    {
        using var scratch = new Scratch();
        (await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["run"], steps: 1))).Succeeded();
        var lengths = (await StrataCli.RunAsync("replay", scratch["run"], "--step", "1", "--json")).Rows.ConvertAll(
            episode =>
                episode["segments"]!
                    .AsArray()
                    .Sum(segment => TinyModels.StarterTokenizer.Encode($"{segment!["text"]}").Length)
        );
        var step = StrataCli.Metrics(scratch["run"])[0];
        Assert.Equal(lengths.Average(), (double)step["response_length/mean"]!, 0.5);
        Assert.True((double)step["generated_length/mean"]! < lengths.Average() / 2);
    }
}
