using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Model.Learning;

namespace Strata.Host.Running.Supervised;

/// <param name="BatchOf">The examples of a step, counted from 1. A resume begins with a later step.</param>
/// <param name="ExamplesId">The same for any two plans that have the same examples.</param>
internal sealed record SupervisedPlan(
    int Steps,
    Func<int, IReadOnlyList<Example>> BatchOf,
    LearningRate Rate,
    string ExamplesId
)
{
    private static readonly string[] DecisiveSettings =
    [
        "seed",
        "sft.batch",
        "sft.learning-rate",
        "optimizer.",
        "lora.rank",
        "lora.alpha",
        "model.precision",
        "model.random-weights",
    ];

    /// <summary>The tokens of the longest example; null if only episode.sequence-tokens bounds it.</summary>
    public int? Longest { get; init; }

    /// <summary>Their loss is taken at the start, after each epoch and at the end.</summary>
    public IReadOnlyList<Example> HeldOut { get; init; } = [];

    /// <summary>Whether any example closes a tag of the protocol inside a thought.</summary>
    public bool TeachesTagsInThought { get; init; }

    public int StepsPerEpoch { get; init; } = Steps;

    /// <summary>All that decides what is learnt, under the names that a refusal to resume shows.</summary>
    public Dictionary<string, string> Identity(
        StrataSettings settings,
        PolicyFiles policy,
        CancellationToken cancellation
    )
    {
        var identity = settings
            .Values.Keys.Where(key => SettingScopes.Holds(DecisiveSettings, key))
            .ToDictionary(key => key, settings.Values.Show);
        identity["the number of steps"] = $"{Steps}";
        identity["the model"] = RunInputs.HashOf(policy, cancellation);
        identity["the data"] = ExamplesId;
        return identity;
    }
}
