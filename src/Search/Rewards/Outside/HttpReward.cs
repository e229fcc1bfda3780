using System.Text.Json.Nodes;
using Strata.Search.Remote;

namespace Strata.Search.Rewards.Outside;

/// <summary>Posts the arguments of verl's <c>compute_score</c> to a server, which answers with its result.</summary>
internal sealed class HttpReward(Uri address, TimeSpan timeout, JsonObject more) : IOutsideReward
{
    private readonly RewardServer server = new(address, timeout, ApiKeys.OfReward);

    public string Description => RewardServer.NameOf(address);

    public async Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation)
    {
        var reply = await server.AskAsync(address, request.ToArguments(more), cancellation).ConfigureAwait(false);
        return RewardReply.Read(reply, Description);
    }

    public void Dispose() => server.Dispose();
}
