using Strata.Search.Remote;

namespace Strata.Search.Rewards.Outside;

/// <param name="Url">It ends in a slash.</param>
/// <param name="Model">Empty for the first that the server lists.</param>
/// <param name="FullMarks">The number that the judge gives a perfect answer.</param>
internal sealed record JudgeSettings(Uri Url, string Model, string Prompt, int MaxTokens, double FullMarks);

/// <summary>Asks a model behind an OpenAI-compatible server whether an answer is right.</summary>
internal sealed class JudgeReward : IOutsideReward
{
    private const int Asks = 3;
    private readonly JudgeSettings settings;
    private readonly JsonServer server;
    private readonly ChatClient chat;
    private string model;

    public JudgeReward(JudgeSettings settings, TimeSpan timeout, Action<string> warn)
    {
        this.settings = settings;
        model = settings.Model;
        server = JsonServer.At(settings.Url, timeout, ApiKeys.OfJudge);
        chat = new ChatClient(settings.Url, server.SendAsync, warn);
    }

    public string Description => $"the judge at {JsonServer.NameOf(settings.Url)}";

    public required int CallsAtOnce { get; init; }

    public async Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation)
    {
        if (string.IsNullOrWhiteSpace(request.Attempt.Answer) && !JudgePrompt.ShowsResponse(settings.Prompt))
            return new RewardReply(0);
        if (model.Length == 0)
            model = await chat.FirstModelAsync(cancellation).ConfigureAwait(false);

        List<(string, string)> messages =
        [
            ("system", JudgePrompt.System),
            ("user", JudgePrompt.Fill(settings.Prompt, request)),
        ];
        for (var ask = 1; ; ask++)
        {
            var reply = await chat.CompleteAsync(model, new ChatRequest(messages, settings.MaxTokens), cancellation)
                .ConfigureAwait(false);
            if (!reply.IsCut && VerdictIn(reply.Text) is { } verdict)
                return new RewardReply(verdict);
            if (ask == Asks)
            {
                var cure = reply.IsCut ? "Raise judge.max-tokens" : "Have judge.prompt ask for correct or incorrect";
                var last = ServerReplies.Excerpt(reply.Text);
                throw new CallFailedException(
                    Blame.Call,
                    $"{Description} gave no verdict in {Asks} tries, last \"{last}\". {cure}."
                );
            }
            messages.AddRange([("assistant", reply.Text), ("user", JudgePrompt.Reminder(settings.FullMarks))]);
        }
    }

    public void Dispose() => server.Dispose();

    /// <summary>
    /// A judge that marks out of 5 gives its worst answers a 1, which must not be read as full marks.
    /// </summary>
    private double? VerdictIn(string reply) =>
        JudgePrompt.NumberIn(reply) is { } number && number > settings.FullMarks
            ? throw new ServiceBrokenException(
                $"{Description} gave a score of {number}, but judge.full-marks is {settings.FullMarks}. Set that to "
                    + "the top of its scale, or have judge.prompt ask for correct or incorrect."
            )
            : JudgePrompt.VerdictIn(reply, settings.FullMarks);
}
