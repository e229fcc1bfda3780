using Strata.Host.Lab.Studies;
using Strata.Model.Advantages;
using Strata.Search.Demo;

namespace Strata.Host.Lab.Tabular;

/// <param name="Gain">Over GRPO, seed by seed.</param>
internal sealed record SweepPoint(
    string Panel,
    TableTraining Training,
    string Estimator,
    Estimate Reward,
    Estimate Gain
)
{
    /// <summary>A win or a loss is at least two points, and outside its interval.</summary>
    public int Verdict => Math.Abs(Gain.Mean) >= 0.02 ? Gain.Sign : 0;
}

/// <summary>Shortcut × skill for each estimator, in one base setting and with each other dial turned alone.</summary>
internal static class Sweep
{
    private static readonly TableTraining Base = new(new WorldDials { StopEarly = 0.5 }, Group: 8);

    public static IReadOnlyList<double> Shortcuts { get; } = [0, 0.2, 0.4, 0.6, 0.8];

    public static IReadOnlyList<double> Skills { get; } = [0.1, 0.2, 0.4, 0.9];

    public static IReadOnlyList<(string Name, TableTraining Training)> Panels { get; } =
    [
        ("base", Base),
        ("groups of 4", Base with { Group = 4 }),
        ("groups of 16", Base with { Group = 16 }),
        ("noise 0.2", Base with { Dials = Base.Dials with { Noise = 0.2 } }),
        ("hops 1 2", Base with { Dials = Base.Dials with { Hops = [1, 2] } }),
        ("hops 3", Base with { Dials = Base.Dials with { Hops = [3] } }),
        ("stop early 0.8", Base with { Dials = Base.Dials with { StopEarly = 0.8 } }),
    ];

    /// <summary>GRPO comes first.</summary>
    public static IReadOnlyList<(string Name, IAdvantageEstimator Estimator)> Estimators { get; } =
    [
        ("alpha 0", new StratifiedAdvantage(0)),
        ("alpha 0.6", new StratifiedAdvantage(0.6)),
        ("alpha 0.8", new StratifiedAdvantage(0.8)),
        ("alpha 1", new StratifiedAdvantage(1)),
        ("shrunk strata", new ShrunkStrata(0.6)),
        ("adaptive alpha", new AdaptiveAlpha()),
        ("exploration floor", new ExplorationFloor(new StratifiedAdvantage(0.6))),
    ];

    public static List<SweepPoint> Run(IReadOnlyList<int> seeds, CancellationToken cancellation)
    {
        var cells =
            from panel in Panels
            from shortcut in Shortcuts
            from skill in Skills
            select (
                panel.Name,
                Training: panel.Training with
                {
                    Dials = panel.Training.Dials with { Shortcut = shortcut, Skill = skill },
                }
            );
        return
        [
            .. cells
                .ToList()
                .AsParallel()
                .AsOrdered()
                .WithCancellation(cancellation)
                .SelectMany(cell => Compare(cell.Name, cell.Training, seeds)),
        ];
    }

    public static List<SweepPoint> Compare(string panel, TableTraining training, IReadOnlyList<int> seeds)
    {
        var rewards = Estimators.Select(each => training.Tuned(each.Estimator, seeds)).ToList();
        return
        [
            .. Estimators.Zip(rewards, (each, own) =>
                new SweepPoint(
                    panel,
                    training,
                    each.Name,
                    Estimate.Of(own),
                    Estimate.Of(own.Zip(rewards[0], (a, b) => a - b))
                )
            ),
        ];
    }
}
