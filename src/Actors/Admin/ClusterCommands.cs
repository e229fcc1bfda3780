using Akka.Actor;
using Akka.Cluster;
using Strata.Actors.Nodes;
using Strata.Actors.Prompts;

namespace Strata.Actors.Admin;

/// <summary>The <c>cluster</c> and <c>cluster-sharding</c> palettes, under Petabridge.Cmd's names.</summary>
internal static class ClusterCommands
{
    public static async Task<AdminReply> ShowAsync(AdminContext context, AdminArguments _)
    {
        var nodes = await NodeView.AllAsync(context.System);
        return new AdminReply(nodes, string.Join('\n', nodes.Select(LineOf)));
    }

    public static Task<AdminReply> LeaveAsync(AdminContext context, AdminArguments arguments) =>
        Remove(context, arguments, Cluster.Get(context.System).Leave, "leaving");

    public static Task<AdminReply> DownAsync(AdminContext context, AdminArguments arguments) =>
        Remove(context, arguments, Cluster.Get(context.System).Down, "down");

    public static Task<AdminReply> RegionsAsync(AdminContext _, AdminArguments __) =>
        Task.FromResult(new AdminReply([new { PromptRegion.Name }], PromptRegion.Name));

    public static async Task<AdminReply> RegionStatsAsync(AdminContext context, AdminArguments arguments)
    {
        if (arguments.Text("name") is not (null or PromptRegion.Name) and var unknown)
            throw new InvalidDataException($"There is no region \"{unknown}\". The only one is {PromptRegion.Name}.");
        var rows = (await NodeView.AllAsync(context.System))
            .Where(node => node.Roles.Contains(Roles.Rollout))
            .Select(node => new
            {
                node.Address,
                Shards = node.Shards.Count,
                Entities = node.Shards.Values.Sum(),
                EntitiesByShard = node.Shards,
            })
            .ToList();
        return new AdminReply(
            rows,
            string.Join('\n', rows.Select(row => $"{row.Address}  {row.Shards} shards  {row.Entities} entities"))
        );
    }

    private static string LineOf(NodeView node)
    {
        var work = node.WeightsVersion is { } version ? $"  {node.Shards.Count} shards  weights version {version}" : "";
        return $"{node.Address}  {node.Status}  {string.Join(',', node.Roles)}{work}";
    }

    private static Task<AdminReply> Remove(
        AdminContext context,
        AdminArguments arguments,
        Action<Address> remove,
        string state
    )
    {
        var members = Cluster
            .Get(context.System)
            .State.Members.ToLookup(member => $"{member.Address.Host}:{member.Address.Port}", member => member.Address);
        var name = arguments.Text("address")?.Split('@')[^1];
        if (name is null || !members.Contains(name))
            throw new InvalidDataException(
                $"Give --address and one of the nodes: {string.Join(", ", members.Select(member => member.Key))}."
            );
        if (members.Count == 1)
            throw new InvalidDataException("That is the only node. Use \"run stop\".");
        remove(members[name].First());
        return Task.FromResult(new AdminReply([new { Address = name, State = state }], $"{name} is {state}."));
    }
}
