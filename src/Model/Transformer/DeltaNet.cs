using Strata.Model.Files;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// The gated DeltaNet, a linear attention. In place of keys and values for every token, each value head keeps one
/// matrix, which <see cref="DeltaRule"/> updates. Its inputs first pass a short causal convolution.
/// </summary>
/// <param name="Taps">How many tokens the convolution sees, the current one included.</param>
internal sealed record DeltaNet(int KeyHeads, int ValueHeads, int KeySize, int ValueSize, int Taps) : Mixer
{
    private const double LengthEpsilon = 1e-6;

    /// <summary>The numbers of a token that are convolved: its queries, keys and values.</summary>
    public int Channels => 2 * KeyHeads * KeySize + ValueWidth;

    public long[] StateShape => [ValueHeads, KeySize, ValueSize];

    private int ValueWidth => ValueHeads * ValueSize;

    /// <summary>What a layer remembers of a sequence: its matrices, and the convolution's last inputs.</summary>
    public long StateBytes(Precision precision) =>
        (long)precision.Widened().Bytes() * KeySize * ValueWidth + (long)precision.Bytes() * (Taps - 1) * Channels;

    public override void AddBlocks(LayerLayout layout, ModelConfig config)
    {
        layout.Projection(
            "delta-inputs",
            config.Width,
            hasBias: false,
            ("linear_attn.in_proj_qkv", Channels),
            ("linear_attn.in_proj_z", ValueWidth),
            ("linear_attn.in_proj_b", ValueHeads),
            ("linear_attn.in_proj_a", ValueHeads)
        );
        layout.Tensor("convolution", "linear_attn.conv1d.weight", [Channels, 1, Taps], StartValue.Normal);
        layout.Tensor("log-decay-rate", "linear_attn.A_log", [ValueHeads], StartValue.LogDecayRate);
        layout.Tensor("decay-bias", "linear_attn.dt_bias", [ValueHeads], StartValue.LogDecayStep);
        layout.Tensor("state-norm", "linear_attn.norm.weight", [ValueSize], StartValue.One);
        layout.Projection("output", ValueWidth, hasBias: false, ("linear_attn.out_proj", config.Width));
    }

    public override long ActivationBytes(ModelConfig config, long size) =>
        size * ((Taps + 2L) * Channels + 3L * ValueWidth + config.Width)
        + 4L * config.Width
        + ChunkedScan.ActivationBytes(this);

    /// <summary>The scan frees what it has kept about as fast as it makes gradients.</summary>
    public override long BackwardBytes(ModelConfig config, long size) => size * (Taps + 1L) * Channels;

    public override Tensor Mix(LayerWeights layer, Tensor input, TokenBatch batch)
    {
        var (recurrence, tokens) = (batch.Recurrence!, input.shape[0]);
        var projected = layer.Project(input, "delta-inputs").split([Channels, ValueWidth, ValueHeads, ValueHeads], 1);
        var convolved = Convolve(layer, projected[0], recurrence).split([Channels - ValueWidth, ValueWidth], 1);
        var queriesAndKeys = UnitLength(convolved[0].Widened().view(tokens, -1, KeySize)).chunk(2, 1);
        var decayStep = nn.functional.softplus(projected[3].Widened().Plus(layer["decay-bias"].Widened()));
        var inputs = new DeltaInputs(
            Query: queriesAndKeys[0].Over(Math.Sqrt(KeySize)),
            Key: queriesAndKeys[1],
            Value: convolved[1].Widened().view(tokens, ValueHeads, ValueSize),
            Strength: projected[2].sigmoid().Widened(),
            LogDecay: -layer["log-decay-rate"].Widened().exp() * decayStep
        );
        var read = recurrence.Scan(layer.Index, inputs).to_type(input.dtype);
        return layer.RmsNorm(read, layer["state-norm"]).flatten(1) * nn.functional.silu(projected[1]);
    }

    private static Tensor UnitLength(Tensor heads) =>
        heads * (heads * heads).sum(-1, keepdim: true).Plus(LengthEpsilon).rsqrt();

    /// <summary>Each channel by itself. The last tap meets the current token.</summary>
    private Tensor Convolve(LayerWeights layer, Tensor inputs, IRecurrence recurrence)
    {
        using var scope = NewDisposeScope();
        var taps = layer["convolution"].view(Channels, Taps).t().contiguous().unbind();
        var sum = inputs * taps[^1];
        foreach (var (earlier, tap) in recurrence.Earlier(layer.Index, inputs).Zip(taps))
            sum.addcmul_(earlier, tap, Scalars.Of(1));
        return nn.functional.silu(sum).MoveToOuterDisposeScope();
    }
}
