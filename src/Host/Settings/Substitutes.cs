using Akka.Actor;
using Akka.Configuration;
using Strata.Actors.Generation;
using Strata.Host.Settings.Recipes;
using Strata.Model.Learning;

namespace Strata.Host.Settings;

/// <summary>
/// The places where a simulation, which runs many nodes in one process, stands in for the real world.
/// </summary>
internal sealed record Substitutes
{
    /// <summary>Overrides the configuration of a cluster member's actor system.</summary>
    public Config Akka { get; init; } = Config.Empty;

    /// <summary>Told the settings before libtorch is loaded. Only a real process can prepare itself for that.</summary>
    public Action<SettingSet>? SettingsChosen { get; init; }

    public Action<ActorSystem>? SystemStarted { get; init; }

    public Func<IPolicySource, IGenerator>? Generator { get; init; }

    /// <inheritdoc cref="Actors.Learning.PolicyFold.Updated"/>
    public Action<Trainer, bool>? Updated { get; init; }
}
