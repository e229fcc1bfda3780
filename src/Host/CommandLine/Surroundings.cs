using System.CommandLine;
using Akka.Actor;
using Akka.Configuration;
using Strata.Actors.Generation;
using Strata.Model.Learning;

namespace Strata.Host.CommandLine;

/// <summary>What a command gets from the process that it runs in.</summary>
internal sealed class Surroundings : InvocationConfiguration
{
    public Surroundings(TextWriter output, TextWriter errors, StopSignal stop)
    {
        Output = output;
        Error = errors;
        Stop = stop;
        EnableDefaultExceptionHandler = false;
        ProcessTerminationTimeout = null;
    }

    public StopSignal Stop { get; }

    public Substitutes Substitutes { get; init; } = new();
}

/// <summary>The places where a simulation, which runs many nodes in one process, stands in for the real world.</summary>
internal sealed record Substitutes
{
    /// <summary>Overrides the configuration of a cluster member's actor system.</summary>
    public Config Akka { get; init; } = Config.Empty;

    public Action<ActorSystem>? SystemStarted { get; init; }

    public Func<IPolicySource, IGenerator>? Generator { get; init; }

    /// <inheritdoc cref="Actors.Learning.PolicyFold.Updated"/>
    public Action<Trainer, bool>? Updated { get; init; }
}
