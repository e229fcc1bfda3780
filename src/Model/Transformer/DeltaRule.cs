using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>A row for each token, in at least fp32. Consecutive value heads share a key head.</summary>
/// <param name="Query">[tokens, key heads, key size], as is <paramref name="Key"/>.</param>
/// <param name="Value">[tokens, value heads, value size]</param>
/// <param name="Strength">β: [tokens, value heads], as is g, the <paramref name="LogDecay"/>.</param>
internal sealed record DeltaInputs(Tensor Query, Tensor Key, Tensor Value, Tensor Strength, Tensor LogDecay)
{
    public DeltaInputs Rows(long start, long count) =>
        new(
            Query.narrow(0, start, count),
            Key.narrow(0, start, count),
            Value.narrow(0, start, count),
            Strength.narrow(0, start, count),
            LogDecay.narrow(0, start, count)
        );

    /// <summary>The queries or the keys, with a copy for each value head.</summary>
    public Tensor ForValueHeads(Tensor heads) =>
        heads.unsqueeze(2).expand(-1, -1, Value.shape[1] / heads.shape[1], -1).flatten(1, 2);
}

/// <summary>
/// The gated delta rule, a token at a time: S ← e^g S; S ← S + β k (v − Sᵀk)ᵀ; o = Sᵀq. <see cref="ChunkedScan"/> gives
/// the same for many tokens at once.
/// </summary>
internal static class DeltaRule
{
    /// <summary>As it is written, for one sequence from its start.</summary>
    public static Tensor Plainly(DeltaInputs inputs)
    {
        var (queries, keys) = (inputs.ForValueHeads(inputs.Query), inputs.ForValueHeads(inputs.Key));
        var state = zeros([keys.shape[1], keys.shape[2], inputs.Value.shape[2]], keys.dtype, keys.device);
        var outputs = new List<Tensor>();
        for (var token = 0; token < keys.shape[0]; token++)
        {
            using var scope = NewDisposeScope();
            using var before = state;
            var key = keys[token].unsqueeze(1);
            state = before * inputs.LogDecay[token].exp().view(-1, 1, 1);
            var error = inputs.Value[token].unsqueeze(1).Minus(key.bmm(state));
            state = state.Plus(key.mT * (inputs.Strength[token].view(-1, 1, 1) * error)).MoveToOuterDisposeScope();
            outputs.Add(queries[token].unsqueeze(1).bmm(state).squeeze(1).MoveToOuterDisposeScope());
        }
        return stack(outputs);
    }

    /// <summary>
    /// One token of each of several sequences, with no gradient. Decoding is bound by passes over the states, so both
    /// the key and the query read them once, before they change.
    /// </summary>
    /// <param name="states">[tokens, value heads, key size, value size]. They are updated in place.</param>
    public static Tensor Step(DeltaInputs inputs, Tensor states)
    {
        var (query, key) = (inputs.ForValueHeads(inputs.Query), inputs.ForValueHeads(inputs.Key));
        var decay = inputs.LogDecay.exp().unsqueeze(-1).unsqueeze(-1);
        var read = (stack([key, query], 2).matmul(states) * decay).unbind(2);
        var update = inputs.Value.Minus(read[0]) * inputs.Strength.unsqueeze(-1);
        states.mul_(decay).addcmul_(key.unsqueeze(-1), update.unsqueeze(-2), Scalars.Of(1));
        return read[1].Plus((key * query).sum(-1, keepdim: true) * update);
    }
}
