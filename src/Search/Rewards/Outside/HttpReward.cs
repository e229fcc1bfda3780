using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Search.Files;
using Strata.Search.Remote;

namespace Strata.Search.Rewards.Outside;

/// <summary>Posts the arguments of verl's <c>compute_score</c> to a server, which answers with its result.</summary>
internal sealed class HttpReward(Uri address, TimeSpan timeout, JsonObject more, int callsAtOnce) : IOutsideReward
{
    private readonly JsonServer server = JsonServer.At(address, timeout, ApiKeys.OfReward);

    public string Description => JsonServer.NameOf(address);

    public int CallsAtOnce => callsAtOnce;

    public async Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation)
    {
        var arguments = request.ToArguments(more).ToJsonString();
        var reply = await server.SendAsync(address, arguments, cancellation).ConfigureAwait(false);
        try
        {
            return RewardReply.Read(
                JsonElement.Parse(NonFiniteNumbers.TryReplaceWithNull(reply) ?? reply),
                Description
            );
        }
        catch (JsonException)
        {
            var text = ServerReplies.Excerpt(Encoding.UTF8.GetString(reply));
            throw new CallFailedException(Blame.Unknown, $"{Description} gave a reply that is not JSON: {text}");
        }
    }

    public void Dispose() => server.Dispose();
}
