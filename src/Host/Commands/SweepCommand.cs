using System.CommandLine;
using Strata.Host.Inputs;
using Strata.Host.Lab.Tabular;
using Strata.Host.Settings;
using Strata.Host.Terminal;

namespace Strata.Host.Commands;

internal static class SweepCommand
{
    public static Command Create()
    {
        var seed = new Option<int>("--seed")
        {
            Description = "The first of ten seeds.",
            HelpName = "N",
            DefaultValueFactory = _ => 1,
        };
        var output = new Option<string>("--out") { Description = "Draw the map here, as SVG.", HelpName = "FILE" };
        var command = new Command(
            "sweep",
            "Map where stratification helps, on a tabular policy, and check Theorem 3 there."
        )
        {
            seed,
            output,
        };
        return command.Runs(call => Run(call, call.Get(seed), call.Get(output)));
    }

    private static void Run(Invocation call, int seed, string? output)
    {
        if (seed is < 0 or > 1_000_000_000)
            throw new InvalidDataException($"--seed is {seed}. It must be from 0 to 1000000000.");
        if (output is not null)
            OwnFiles.RequireUnowned(output);
        using var map = output is null ? null : new OutputFile(output);
        var points = Sweep.Run([.. Enumerable.Range(seed, 10)], call.Interrupted);
        map?.Writer.Write(SweepMap.Draw(points));
        map?.Commit();

        foreach (var (panel, (dials, group), estimator, reward, gain) in points)
            call.Terminal.Result(
                new
                {
                    Panel = panel,
                    Dials = dials,
                    Group = group,
                    Estimator = estimator,
                    Reward = reward.Mean,
                    Gain = gain.Mean,
                    gain.Margin,
                },
                text: null
            );
        call.Terminal.Table(
            ["Against GRPO", "Wins", "Ties", "Losses", "Mean gain"],
            points
                .GroupBy(point => point.Estimator)
                .Skip(1)
                .Select(own =>
                    (string[])
                        [
                            own.Key,
                            $"{own.Count(point => point.Verdict > 0)}",
                            $"{own.Count(point => point.Verdict == 0)}",
                            $"{own.Count(point => point.Verdict < 0)}",
                            $"{100 * own.Average(point => point.Gain.Mean):+0.0;−0.0;0.0}",
                        ]
                )
        );
        call.Terminal.Table(
            ["Theorem 3", "Relative error"],
            new int?[] { null, 4096, 64, 16, 8, 4 }.Select(group =>
                (string[])[group is null ? "True moments" : $"Groups of {group}", $"{TheoremThree.Error(group):G2}"]
            )
        );
    }
}
