using System.CommandLine;
using Strata.Actors.Nodes;
using Strata.Host.Running.Nodes;
using Strata.Host.Settings;
using Strata.Host.Settings.Security;

namespace Strata.Host.Commands;

/// <summary>The options that <c>train</c> and <c>node</c> share.</summary>
internal sealed class NodeOptions
{
    private readonly Option<string> roles = new("--roles")
    {
        Description = $"Any of {string.Join(", ", Roles.All)}. By default, all.",
        HelpName = "R,…",
    };
    private readonly Option<string> listen = new("--listen")
    {
        Description = "This node's address, as the others reach it.",
        HelpName = "HOST:PORT",
    };
    private readonly Option<string> http = new("--http")
    {
        Description = "Where to serve HTTP. By default, a free port on the same host.",
        HelpName = "HOST:PORT",
    };

    private readonly Option<string[]> join = new("--join")
    {
        Description = "Nodes of the cluster to join. Only a node that is first in its own list may found one.",
        HelpName = "HOST:PORT",
        AllowMultipleArgumentsPerToken = true,
    };

    public NodeOptions(Command command) => Array.ForEach<Option>([roles, listen, join, http], command.Add);

    public NodePlace Read(Invocation call, bool alwaysCluster = false)
    {
        string[] chosen = call.Get(roles)?.Split(',', StringSplitOptions.TrimEntries) ?? [.. Roles.All];
        if (chosen.Except(Roles.All).FirstOrDefault() is { } unknown)
            throw new InvalidDataException(
                $"--roles: unknown role \"{unknown}\". Use any of {string.Join(", ", Roles.All)}, with commas between."
            );
        List<HostPort> seeds =
        [
            .. (call.Get(join) ?? [])
                .SelectMany(list => list.Split(','))
                .Select(seed => HostPort.Parse(seed, join.Name)),
        ];
        var own = call.Get(listen) is { } address ? HostPort.Parse(address, listen.Name) : HostPort.AnyLoopbackPort;
        if (own.IsWildcard)
            throw new InvalidDataException(
                $"--listen is {own}, but the other nodes need an address to reach. Give this host's name or address."
            );
        if (call.Get(listen) is null && seeds.Count == 0 && (alwaysCluster || Roles.All.Except(chosen).Any()))
            throw new InvalidDataException(
                "No other node could find this one. Pass --listen HOST:PORT, --join HOST:PORT, or both."
            );

        return new NodePlace(
            [.. chosen.Distinct()],
            own,
            seeds,
            call.Get(http) is { } web ? HostPort.Parse(web, http.Name) : own with { Port = 0 },
            IsCluster: call.Get(listen) is not null || seeds.Count > 0
        );
    }
}
