using Akka.Event;

namespace Strata.Host.Running.Nodes;

/// <summary>
/// What Akka logs while it starts and stops would otherwise go to standard output, which belongs to --json.
/// </summary>
internal sealed class LastWordsLogger : MinimalLogger
{
    protected override void Log(object message) => Serilog.Log.Debug("{Event}", message.ToString());
}
