using System.Runtime.InteropServices;
using System.Text;
using Strata.Host.CommandLine;
using Strata.Model.Native;

Console.OutputEncoding = new UTF8Encoding(encoderShouldEmitUTF8Identifier: false);
using var interrupted = new CancellationTokenSource();
using var onInterrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Interrupt);
using var onTerminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Interrupt);
// Standard output is for results. Anything that a library prints goes to standard error.
var output = Console.Out;
Console.SetOut(Console.Error);
return MainThread.Lend(() => Cli.RunAsync(args, output, Console.Error, interrupted.Token));

// The first signal asks for a clean stop; a second ends the process at once.
void Interrupt(PosixSignalContext signal)
{
    signal.Cancel = !interrupted.IsCancellationRequested;
    _ = interrupted.CancelAsync();
}
