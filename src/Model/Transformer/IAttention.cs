using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// Decides which tokens each token of a flat batch sees. The rest of the decoder knows nothing of sequences.
/// </summary>
internal interface IAttention
{
    /// <param name="query">[tokens, heads, head size]</param>
    /// <param name="keysAndValues">[tokens, 2 × KV heads, head size]: the keys' heads, and then the values'.</param>
    /// <returns>[tokens, heads × head size]</returns>
    Tensor Attend(int layer, Tensor query, Tensor keysAndValues);
}
