using System.Globalization;
using Serilog;
using Serilog.Core;
using Serilog.Events;
using Serilog.Formatting.Compact;
using Serilog.Formatting.Display;

namespace Strata.Host.Terminal;

/// <summary>Everything goes to a file of JSON events; Strata's own warnings go to the terminal too.</summary>
internal static class Logging
{
    /// <param name="folder">Null for no file.</param>
    public static Logger Start(TerminalOutput terminal, string? folder)
    {
        var configuration = new LoggerConfiguration().WriteTo.Sink(new TerminalSink(terminal), LogEventLevel.Warning);
        if (folder is not null)
            configuration.WriteTo.File(
                new CompactJsonFormatter(),
                Path.Combine(folder, $"{DateTime.UtcNow:yyyyMMdd-HHmmss}-{Environment.ProcessId}.jsonl")
            );
        var logger = configuration.CreateLogger();
        // Akka's adapter writes to the global logger.
        Log.Logger = logger;
        return logger;
    }

    private sealed class TerminalSink(TerminalOutput terminal) : ILogEventSink
    {
        private static readonly MessageTemplateTextFormatter Plain = new("{Message:lj}", CultureInfo.InvariantCulture);

        public void Emit(LogEvent logEvent)
        {
            var source = logEvent.Properties.GetValueOrDefault(Constants.SourceContextPropertyName)
                is ScalarValue { Value: string name }
                ? name
                : "Strata.";
            if (logEvent.Level != LogEventLevel.Warning || !source.StartsWith("Strata.", StringComparison.Ordinal))
                return;
            using var text = new StringWriter();
            Plain.Format(logEvent, text);
            terminal.Warn($"{text}");
        }
    }
}
