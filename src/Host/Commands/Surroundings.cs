using System.CommandLine;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Terminal;

namespace Strata.Host.Commands;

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

    public Extensions Extensions { get; init; } = new();

    public Substitutes Substitutes { get; init; } = new();
}
