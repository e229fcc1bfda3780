using Strata.Actors.Wire;
using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings.Components;

/// <summary>How many nodes the learner spans, and how they exchange shards.</summary>
/// <param name="Engine">Null for the best that works.</param>
internal sealed record TeamChoice(int Nodes, ExchangeEngine? Engine)
{
    public static TeamChoice Read(SettingSet values)
    {
        var learner = values.Section("learner");
        return new TeamChoice(
            Nodes: learner.Whole("nodes", min: 1, max: 256),
            Engine: learner.Choice<ExchangeEngine?>(
                "exchange",
                ("auto", null),
                ("nccl", ExchangeEngine.Nccl),
                ("gloo", ExchangeEngine.Gloo)
            )
        );
    }
}
