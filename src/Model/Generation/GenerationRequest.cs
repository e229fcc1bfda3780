namespace Strata.Model.Generation;

/// <summary>How tokens are drawn. Temperature 0 takes the likeliest.</summary>
public sealed record Sampling(double Temperature = 1, double TopP = 1)
{
    public static Sampling Greedy { get; } = new(Temperature: 0);

    /// <summary>How many of the likeliest tokens are drawn from, before the top-p cut; 0 for all.</summary>
    internal int TopK { get; init; }
}

/// <summary>One turn of an episode.</summary>
/// <param name="Episode">Turns with the same key share a place in the KV cache, until the key is released.</param>
/// <param name="Context">Every token so far.</param>
/// <param name="Seed">Decides the draws, whatever else is in the batch.</param>
public sealed record GenerationRequest(
    long Episode,
    int[] Context,
    int MaxTokens,
    Sampling Sampling,
    ulong Seed,
    IReadOnlyList<string> StopStrings
)
{
    /// <summary>Tokens that end the turn, beside the model's own.</summary>
    internal IReadOnlyCollection<int> StopTokens { get; init; } = [];

    /// <summary>Told each token as it is drawn, on the device's thread.</summary>
    internal Action<Draw>? Drawn { get; init; }

    /// <summary>How many of the likeliest tokens each draw lists.</summary>
    internal int Likeliest { get; init; }
}

internal sealed record Draw(int Token, float LogProbability)
{
    /// <summary>The likeliest tokens in its place, from the first.</summary>
    public IReadOnlyList<Draw> Likeliest { get; init; } = [];
}

public enum StopReason
{
    StopString,
    EndToken,
    Length,
}

/// <param name="LogProbabilities">
/// At the sampling temperature (1 when greedy), before any top-p cut, as the learner computes them.
/// </param>
public sealed record GeneratedTurn(int[] Tokens, float[] LogProbabilities, StopReason Reason)
{
    /// <summary>Whether another process's engine has written it, with weights that this one cannot see.</summary>
    internal bool IsFromServer { get; init; }

    /// <summary>
    /// For each token, the route of the pass that drew it, as a <see cref="Transformer.RouteLog"/> gives it. Empty for
    /// a model with no experts, and from a server.
    /// </summary>
    internal byte[] Routes { get; init; } = [];
}
