using Strata.Search.Demo;

namespace Strata.Host.Lab.Tabular;

/// <summary>The world's side of an episode.</summary>
/// <param name="Misleading">The first hop, from 1, whose passage names the wrong entity; 0 for none.</param>
internal readonly record struct TableQuestion(int Hops, bool HasShortcut, int Misleading);

/// <summary>One way to play a question: the choices made, each as a logit's index and whether it was taken.</summary>
internal sealed record TablePath(int Hops, int Searches, bool IsSound, (int Logit, bool Taken)[] Choices)
{
    /// <summary>A sound path has asked about, and answered with, the entities that the passages led to.</summary>
    public double RewardFor(TableQuestion question) =>
        IsSound
        && (question.Misleading == 0 || question.Misleading > Searches)
        && (Searches == Hops || (Searches == 1 && question.HasShortcut))
            ? 1
            : 0;
}

/// <summary>
/// The demo's agent as a table of two-way softmax choices. After each search it goes on or answers; a follow-up query
/// is right or wrong; and the answer is the name just found or a slip. Each choice has a logit for each number of hops
/// and of searches so far.
/// </summary>
internal sealed class TablePolicy
{
    private const int MaxHops = 3;
    private const double Reading = 0.95;

    public TablePolicy(WorldDials dials)
    {
        static double Logit(double chance) =>
            Math.Log(Math.Clamp(chance, 0.01, 0.99) / (1 - Math.Clamp(chance, 0.01, 0.99)));
        Logits =
        [
            .. new[] { 1 - dials.StopEarly, dials.Skill, Reading }.SelectMany(chance =>
                Enumerable.Repeat(Logit(chance), MaxHops * MaxHops)
            ),
        ];
    }

    private enum Choice
    {
        GoOn,
        Query,
        Read,
    }

    /// <summary>For each number of hops less one, every path.</summary>
    public static IReadOnlyList<TablePath[]> Paths { get; } =
    [.. Enumerable.Range(1, MaxHops).Select(hops => From(new TablePath(hops, 1, true, [])).ToArray())];

    public double[] Logits { get; }

    public double Probability(TablePath path) =>
        path.Choices.Aggregate(1.0, (p, choice) =>
            p * (choice.Taken ? Chance(choice.Logit) : 1 - Chance(choice.Logit))
        );

    /// <summary>Adds weight × ∇ log p(path).</summary>
    public void AddScore(TablePath path, double weight, double[] gradient)
    {
        foreach (var (logit, taken) in path.Choices)
            gradient[logit] += weight * ((taken ? 1 : 0) - Chance(logit));
    }

    public TablePath[] Sample(int hops, int count, Random random)
    {
        var paths = Paths[hops - 1];
        var total = 0.0;
        double[] bounds = [.. paths.Select(path => total += Probability(path))];
        return
        [
            .. Enumerable
                .Range(0, count)
                .Select(_ => random.NextDouble() * total)
                .Select(draw => paths[Array.FindIndex(bounds, bound => draw <= bound)]),
        ];
    }

    /// <summary>Exactly, over every question and path.</summary>
    public double ExpectedReward(WorldDials dials) =>
        dials.Hops.Average(hops =>
            Paths[hops - 1]
                .Where(path => path.IsSound)
                .Sum(path =>
                    Probability(path)
                    * Math.Pow(1 - dials.Noise, path.Searches)
                    * (
                        path.Searches == hops ? 1
                        : path.Searches == 1 ? dials.Shortcut
                        : 0
                    )
                )
        );

    private static IEnumerable<TablePath> From(TablePath path)
    {
        TablePath With(TablePath start, Choice choice, bool taken) =>
            start with
            {
                Choices =
                [
                    .. start.Choices,
                    (((int)choice * MaxHops + path.Hops - 1) * MaxHops + path.Searches - 1, taken),
                ],
                IsSound = start.IsSound && (taken || choice == Choice.GoOn),
            };
        var stopped = path.Searches < path.Hops ? With(path, Choice.GoOn, false) : path;
        IEnumerable<TablePath> Searching(bool right) =>
            From(With(With(path, Choice.GoOn, true), Choice.Query, right) with { Searches = path.Searches + 1 });
        return
        [
            With(stopped, Choice.Read, true),
            With(stopped, Choice.Read, false),
            .. path.Searches < path.Hops ? Searching(true).Concat(Searching(false)) : [],
        ];
    }

    private double Chance(int logit) => 1 / (1 + Math.Exp(-Logits[logit]));
}
