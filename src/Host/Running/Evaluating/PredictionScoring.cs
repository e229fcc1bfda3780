using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Search.Files;
using Strata.Search.Rewards.Outside;

namespace Strata.Host.Running.Evaluating;

/// <summary>Rewards the rows of a file of predictions.</summary>
internal static class PredictionScoring
{
    /// <returns>For each row its reward, or null if that failed.</returns>
    public static async Task<RewardReply?[]> RewardAsync(
        Invocation call,
        StrataSettings settings,
        List<PredictionRow> rows
    )
    {
        var requests = rows.ConvertAll(row => row.ToRequest(settings.Reward, settings.Agent.Tool));
        using var rewarder = await new RewardSource(call, settings.Reward).OpenTriedAsync(
            requests[0].Attempt.Question,
            call.Terminal.Warn
        );
        if (rewarder is null)
            return [.. requests.Select(request => new RewardReply(settings.Reward.InProcess.Score(request.Attempt)))];

        async Task<RewardReply?> TryAsync(Row row, RewardRequest request)
        {
            try
            {
                return await rewarder.ScoreAsync(request, call.Interrupted);
            }
            catch (RewardException failure)
            {
                call.Terminal.Warn($"{row.Place}: {failure.Message}");
                return null;
            }
        }
        return await Task.WhenAll(rows.Zip(requests, (row, request) => TryAsync(row.Row, request)));
    }
}
