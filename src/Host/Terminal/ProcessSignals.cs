using System.Runtime.InteropServices;

namespace Strata.Host.Terminal;

/// <summary>
/// Turns the operating system's signals into a <see cref="StopSignal"/>, and enforces its time limit.
/// </summary>
internal sealed class ProcessSignals : IDisposable
{
    private readonly List<PosixSignalRegistration> registrations = [];

    public ProcessSignals(StopSignal stop)
    {
        foreach (var signal in Signals())
        {
            registrations.Add(
                PosixSignalRegistration.Create(signal, context =>
                    context.Cancel = stop.Raise(isCtrlC: signal == PosixSignal.SIGINT)
                )
            );
        }
        stop.Overdue.Register(() => new Thread(() => EndAfterGrace(stop)) { IsBackground = true }.Start());
    }

    public void Dispose() => registrations.ForEach(registration => registration.Dispose());

    private static IEnumerable<PosixSignal> Signals()
    {
        yield return PosixSignal.SIGINT;
        yield return PosixSignal.SIGTERM;
        // SIGUSR1, which job scripts ask for as a warning. .NET has no name for it.
        if (!OperatingSystem.IsWindows())
            yield return (PosixSignal)(OperatingSystem.IsLinux() ? 10 : 30);
    }

    private static void EndAfterGrace(StopSignal stop)
    {
        Thread.Sleep(StopSignal.Grace);
        Console.Error.WriteLine($"Stopped: {stop.Cause} {stop.LastWords()}".TrimEnd());
        if (OperatingSystem.IsWindows())
            Environment.Exit(1);
        ExitAtOnce(1);
    }

    /// <summary>An ordinary exit would run libtorch's destructors under a thread that is still computing.</summary>
    [DllImport("libc", EntryPoint = "_exit")]
    private static extern void ExitAtOnce(int code);
}
