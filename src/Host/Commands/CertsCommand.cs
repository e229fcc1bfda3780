using System.CommandLine;
using Strata.Host.Settings.Security;
using Strata.Host.Terminal;

namespace Strata.Host.Commands;

internal static class CertsCommand
{
    public static Command Create()
    {
        var output = new Option<string>("--out")
        {
            Description = "Where to write them.",
            HelpName = "DIR",
            Required = true,
        };
        var hosts = new Option<string[]>("--hosts")
        {
            Description = "Names by which browsers and other programs will reach the nodes. Strata itself needs none.",
            HelpName = "NAME",
            AllowMultipleArgumentsPerToken = true,
        };
        return new Command("certs", "Make a cluster's certificates and token.") { output, hosts }.Runs(call =>
        {
            var folder = call.Get(output)!;
            OutputFolder.RequireEmpty(folder);
            ClusterCertificates.Create(folder, call.Get(hosts) ?? []);
            call.Terminal.Result(
                new { Certs = folder },
                $"Copy {folder} to every node, keep it private, and pass --certs {folder}. It is valid for two years."
            );
        });
    }
}
