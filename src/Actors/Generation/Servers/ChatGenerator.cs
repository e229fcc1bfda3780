using System.Collections.Concurrent;
using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Model.Text;

namespace Strata.Actors.Generation.Servers;

internal sealed record ChatRequest(
    IReadOnlyList<ChatMessage> Messages,
    int MaxTokens,
    double Temperature,
    IReadOnlyList<string> Stops
);

/// <param name="IsCut">Whether it reached its limit.</param>
internal sealed record ChatReply(string Text, bool IsCut);

/// <summary>
/// Plays episodes by chat, with a model whose tokens are not known. Its turns are the assistant's messages, and all
/// that it is shown after them comes as the user's. There are no log-probabilities, so this serves only for scoring.
/// </summary>
/// <param name="bytes">A tokenizer whose tokens are bytes, for contexts in ChatML.</param>
internal sealed class ChatGenerator(ServerPool servers, Tokenizer bytes) : IGenerator, IDisposable
{
    /// <summary>What limits in tokens are taken to mean.</summary>
    public const int BytesPerToken = 4;

    public const string MessageStart = "<|im_start|>";
    public const string MessageEnd = "<|im_end|>";

    /// <summary>Hosted servers limit their rate, and a refused call only comes again.</summary>
    private const int CallsAtOnce = 32;

    private readonly ConcurrentDictionary<long, (int[] Tokens, List<ChatMessage> Messages)> conversations = [];
    private readonly SemaphoreSlim calls = new(CallsAtOnce);

    public Task<PolicyRef> LoadAsync(PolicyRef policy) => Task.FromResult(policy);

    public async Task<GeneratedTurn> GenerateAsync(GenerationRequest request)
    {
        var maxTokens = Math.Max(1, request.MaxTokens / BytesPerToken);
        var chat = new ChatRequest(MessagesOf(request), maxTokens, request.Sampling.Temperature, request.StopStrings);
        var reply = await servers.AskAsync(request, server => InTurnAsync(server, chat), CancellationToken.None);

        var stop = reply.IsCut ? null : StopLeftOut(reply.Text, request.StopStrings);
        var text = reply.Text + stop;
        int[] tokens = text.Length > 0 ? bytes.Encode(text) : [bytes.Controls[MessageEnd]];
        conversations[request.Episode] = ([.. request.Context, .. tokens], [.. chat.Messages, new("assistant", text)]);
        var ending = stop is null ? StopReason.EndToken : StopReason.StopString;
        return new GeneratedTurn(tokens, new float[tokens.Length], reply.IsCut ? StopReason.Length : ending);
    }

    public void Release(long episode)
    {
        servers.Release(episode);
        conversations.TryRemove(episode, out _);
    }

    public void Dispose()
    {
        servers.Dispose();
        calls.Dispose();
    }

    /// <summary>
    /// A server neither repeats the stop string nor says which it was. A tag that is still open shows it.
    /// </summary>
    private static string? StopLeftOut(string text, IReadOnlyList<string> stops) =>
        stops
            .Where(stop => !text.Contains(stop, StringComparison.Ordinal))
            .Select(stop =>
                (
                    Stop: stop,
                    Opened: stop is ['<', '/', .. var tag] ? text.LastIndexOf($"<{tag}", StringComparison.Ordinal) : 0
                )
            )
            .Where(candidate => candidate.Opened >= 0)
            .OrderBy(candidate => candidate.Opened)
            .LastOrDefault()
            .Stop;

    private async Task<ChatReply> InTurnAsync(GenerationServer server, ChatRequest chat)
    {
        await calls.WaitAsync();
        try
        {
            return await server.ChatAsync(chat, CancellationToken.None);
        }
        finally
        {
            calls.Release();
        }
    }

    private List<ChatMessage> MessagesOf(GenerationRequest request)
    {
        if (
            conversations.TryGetValue(request.Episode, out var soFar)
            && request.Context.AsSpan().StartsWith(soFar.Tokens)
        )
            return [.. soFar.Messages, new("user", bytes.Decode(request.Context[soFar.Tokens.Length..]).Trim())];

        var messages = Parse(request.Context);
        // The last is the assistant's, which an agent may have begun for it.
        return messages[^1].Content.Length == 0 ? messages[..^1] : [.. messages, new("user", "Go on from there.")];
    }

    /// <summary>Split at the control tokens themselves, which no text can forge.</summary>
    private List<ChatMessage> Parse(int[] context)
    {
        var messages = new List<ChatMessage>();
        foreach (var range in context.AsSpan(1).Split(bytes.Controls[MessageStart]))
        {
            var tokens = context[1..][range].TakeWhile(token => token != bytes.Controls[MessageEnd]);
            var roleAndContent = bytes.Decode(tokens).Split('\n', 2);
            messages.Add(new ChatMessage(roleAndContent[0], roleAndContent[1]));
        }
        return messages;
    }
}
