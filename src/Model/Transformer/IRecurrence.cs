using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// What <see cref="IAttention"/> is to attention, for a <see cref="DeltaNet"/>: it decides which token each token of a
/// flat batch follows. No mask can do that, since a state has all of its tokens mixed in.
/// </summary>
internal interface IRecurrence
{
    /// <param name="inputs">[tokens, channels]</param>
    /// <returns>
    /// For each tap of the convolution but the last, and from the furthest back, the inputs of the tokens so far before
    /// these. They are zero before a sequence's start.
    /// </returns>
    Tensor[] Earlier(int layer, Tensor inputs);

    /// <returns>[tokens, value heads, value size]: what each token reads from its sequence's state.</returns>
    Tensor Scan(int layer, DeltaInputs inputs);
}
