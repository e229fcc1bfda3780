using System.Text.Json.Nodes;
using Strata.Search.Remote;

namespace Strata.Search.Rewards.Outside;

/// <param name="Url">It ends in a slash.</param>
/// <param name="Model">Empty for the first that the server lists.</param>
internal sealed record JudgeSettings(Uri Url, string Model, string Prompt, int MaxTokens);

/// <summary>Asks a model behind an OpenAI-compatible server whether an answer is right.</summary>
internal sealed class JudgeReward(JudgeSettings settings, TimeSpan timeout) : IOutsideReward
{
    private const int Asks = 3;
    private readonly RewardServer server = new(settings.Url, timeout, ApiKeys.OfJudge);
    private string model = settings.Model;

    public string Description => $"the judge at {RewardServer.NameOf(settings.Url)}";

    public async Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation)
    {
        if (string.IsNullOrWhiteSpace(request.Attempt.Answer) && !JudgePrompt.ShowsResponse(settings.Prompt))
            return new RewardReply(0);
        if (model.Length == 0)
            model = await FirstModelAsync(cancellation).ConfigureAwait(false);

        JsonArray messages =
        [
            Message("system", JudgePrompt.System),
            Message("user", JudgePrompt.Fill(settings.Prompt, request)),
        ];
        for (var ask = 1; ; ask++)
        {
            var (reply, isCutOff) = await CompleteAsync(messages, cancellation).ConfigureAwait(false);
            if (!isCutOff && JudgePrompt.VerdictIn(reply) is { } verdict)
                return new RewardReply(verdict);
            if (ask == Asks)
            {
                var cure = isCutOff ? "Raise judge.max-tokens" : "Have judge.prompt ask for correct or incorrect";
                throw new RewardException(
                    Blame.Episode,
                    $"{Description} gave no verdict in {Asks} tries, last \"{ServerReplies.Excerpt(reply)}\". {cure}."
                );
            }
            messages.Add(Message("assistant", reply));
            messages.Add(Message("user", JudgePrompt.Reminder));
        }
    }

    public void Dispose() => server.Dispose();

    private static JsonObject Message(string role, string content) => new() { ["role"] = role, ["content"] = content };

    private async Task<string> FirstModelAsync(CancellationToken cancellation)
    {
        var models = await server
            .AskAsync(new Uri(settings.Url, "models"), body: null, cancellation)
            .ConfigureAwait(false);
        return Reading(() => models.GetProperty("data")[0].GetProperty("id").ToString());
    }

    private async Task<(string Reply, bool IsCutOff)> CompleteAsync(JsonArray messages, CancellationToken cancellation)
    {
        var body = new JsonObject
        {
            ["model"] = model,
            ["messages"] = messages.DeepClone(),
            ["temperature"] = 0,
            ["max_tokens"] = settings.MaxTokens,
        };
        var completion = await server
            .AskAsync(new Uri(settings.Url, "chat/completions"), body, cancellation)
            .ConfigureAwait(false);
        return Reading(() =>
        {
            var choice = completion.GetProperty("choices")[0];
            var isCutOff = choice.TryGetProperty("finish_reason", out var reason) && reason.ToString() == "length";
            return (choice.GetProperty("message").GetProperty("content").GetString() ?? "", isCutOff);
        });
    }

    private T Reading<T>(Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error)
            when (error is KeyNotFoundException or InvalidOperationException or IndexOutOfRangeException)
        {
            throw new RewardException(Blame.Unknown, $"{Description} gave a reply that is not in OpenAI's form.");
        }
    }
}
