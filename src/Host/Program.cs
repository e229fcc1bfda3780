using System.Text;
using Strata.Host;
using Strata.Host.Commands;
using Strata.Host.Terminal;
using Strata.Model.Native;

Console.OutputEncoding = new UTF8Encoding(encoderShouldEmitUTF8Identifier: false);
using var stop = new StopSignal();
using var signals = new ProcessSignals(stop);
// Standard output is for results. Anything that a library prints goes to standard error.
var output = Console.Out;
Console.SetOut(Console.Error);
return MainThread.Lend(() => Cli.RunAsync(args, new Surroundings(output, Console.Error, stop)));
