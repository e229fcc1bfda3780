using Strata.Model.Files;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>Grouped-query attention with rotary positions.</summary>
/// <param name="Window">How many tokens each token sees, itself included; null for all that came before.</param>
/// <param name="IsGated">Whether each query head comes with a gate, whose sigmoid multiplies its output.</param>
internal sealed record SelfAttention(int? Window = null, bool IsGated = false) : Mixer
{
    public static SelfAttention Full { get; } = new();

    public override void AddBlocks(LayerLayout layout, ModelConfig config)
    {
        var (queries, keys) = (config.Heads * config.HeadSize, config.KvHeads * config.HeadSize);
        layout.Projection(
            "qkv",
            config.Width,
            config.QkvBias,
            ("self_attn.q_proj", IsGated ? 2 * queries : queries),
            ("self_attn.k_proj", keys),
            ("self_attn.v_proj", keys)
        );
        if (config.NormalizesHeads)
        {
            layout.Norm("query-norm", "self_attn.q_norm", config.HeadSize);
            layout.Norm("key-norm", "self_attn.k_norm", config.HeadSize);
        }
        layout.Projection("output", queries, config.OutputBias, ("self_attn.o_proj", config.Width));
    }

    public override long ActivationBytes(ModelConfig config, long size) =>
        size * (2L * config.Width + 7L * config.Heads * config.HeadSize) + 4L * config.Width;

    public override Tensor Mix(LayerWeights layer, Tensor input, TokenBatch batch)
    {
        var config = layer.Config;
        var heads = layer.Project(input, "qkv").view(input.shape[0], -1, config.HeadSize);
        if (!IsGated)
            return Attend(layer, heads, batch);

        var parts = heads.split([2 * config.Heads, 2 * config.KvHeads], 1);
        var queriesAndGates = parts[0].unflatten(1, config.Heads, 2).unbind(2);
        return Attend(layer, cat([queriesAndGates[0], parts[1]], 1), batch) * queriesAndGates[1].sigmoid().flatten(1);
    }

    private static (Tensor Query, Tensor Key, Tensor Value) SplitAndNormalize(LayerWeights layer, Tensor heads)
    {
        var config = layer.Config;
        var parts = heads.split([config.Heads, config.KvHeads, config.KvHeads], 1);
        return config.NormalizesHeads
            ? (layer.Normalize(parts[0], "query-norm"), layer.Normalize(parts[1], "key-norm"), parts[2])
            : (parts[0], parts[1], parts[2]);
    }

    /// <param name="heads">[tokens, heads + 2 × KV heads, head size]: queries, keys and values.</param>
    private Tensor Attend(LayerWeights layer, Tensor heads, TokenBatch batch)
    {
        var (config, rotary) = (layer.Config, batch.Rotary);
        if (layer.Operators == Operators.Plain)
        {
            var (query, key, value) = SplitAndNormalize(layer, heads);
            return batch.Attention.Attend(layer.Index, rotary.Apply(query), cat([rotary.Apply(key), value], 1), Window);
        }

        if (config.NormalizesHeads)
        {
            var (query, key, value) = SplitAndNormalize(layer, heads);
            heads = cat([query, key, value], 1);
        }
        var rotated = rotary.ApplyToAll(heads).split([config.Heads, 2 * config.KvHeads], 1);
        return batch.Attention.Attend(layer.Index, rotated[0], rotated[1], Window);
    }
}
