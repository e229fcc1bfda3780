using Akka.Actor;
using Akka.Configuration;
using Strata.Actors.Generation;
using Strata.Model.Learning;

namespace Strata.Host.Settings;

/// <summary>
/// The places where a simulation, which runs many nodes in one process, stands in for the real world.
/// </summary>
internal sealed record Substitutes
{
    /// <summary>Overrides the configuration of a cluster member's actor system.</summary>
    public Config Akka { get; init; } = Config.Empty;

    /// <summary>Told the libtorch that the settings name. Only a real process can start itself again for it.</summary>
    public Action<string>? LibtorchChosen { get; init; }

    public Action<ActorSystem>? SystemStarted { get; init; }

    public Func<IPolicySource, IGenerator>? Generator { get; init; }

    /// <inheritdoc cref="Actors.Learning.PolicyFold.Updated"/>
    public Action<Trainer, bool>? Updated { get; init; }
}
