using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// Decides which tokens each token of a flat batch sees. The rest of the decoder knows nothing of sequences.
/// </summary>
internal interface IAttention
{
    /// <param name="query">[tokens, heads, head size]</param>
    /// <param name="keysAndValues">[tokens, 2 × KV heads, head size]: the keys' heads, and then the values'.</param>
    /// <param name="window">How many tokens each token sees, itself included; null for all that came before.</param>
    /// <returns>[tokens, heads × head size]</returns>
    Tensor Attend(int layer, Tensor query, Tensor keysAndValues, int? window);
}

internal static class CausalMask
{
    /// <returns>[queries, keys]: which keys each query sees, where the queries are those of the last positions.</returns>
    public static Tensor Of(long queries, long keys, int? window, Device device)
    {
        var isVisible = ones([queries, keys], ScalarType.Bool, device).tril(keys - queries);
        return window is { } tokens ? isVisible.triu(keys - queries - tokens + 1) : isVisible;
    }
}
