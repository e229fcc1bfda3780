using Strata.Model.Files;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>One layer's weights, and the projections and norms that its parts are made of.</summary>
/// <param name="Index"><see cref="WeightLayout.NoLayer"/> for the final norm and the head.</param>
/// <param name="IsGenerating">As in <see cref="Decoder"/>.</param>
internal sealed record LayerWeights(Weights Weights, int Index, Operators Operators, bool IsGenerating)
{
    /// <inheritdoc cref="Decoder.Packed"/>
    public PackedMatrices? Packed { get; init; }

    public ModelConfig Config => Weights.Config;

    public Tensor this[string role] => Weights[Index, role];

    /// <summary>With its bias and its LoRA adapters, where it has them.</summary>
    public Tensor Project(Tensor input, string role)
    {
        var (matrix, bias) = (this[role], Weights.Find(Index, role + ".bias"));
        var output = Packed?.Linear(input, matrix, bias, (Index, role)) ?? nn.functional.linear(input, matrix, bias);
        if (Config.Lora is not { } lora || Index == WeightLayout.NoLayer)
            return output;
        var narrow = nn.functional.linear(input, this[role + WeightLayout.LoraA]).Times(lora.Scale);
        var factorsB = Weights.Split(Index, role + WeightLayout.LoraB);
        return output.Plus(
            cat([.. narrow.split(lora.Rank, -1).Zip(factorsB, (part, b) => nn.functional.linear(part, b))], -1)
        );
    }

    public Tensor AddProjection(Tensor hidden, Tensor input, string role)
    {
        var isOneProduct = Config.Lora is null && Weights.Find(Index, role + ".bias") is null;
        return IsGenerating && Operators == Operators.Fused && isOneProduct && Packed is null
            ? hidden.alias().addmm_(input, this[role].t())
            : hidden.Plus(Project(input, role));
    }

    /// <summary>The family's RMS norm. One that multiplies by 1 + w does so in fp32, since bf16 would round w away.</summary>
    public Tensor Normalize(Tensor input, string role) =>
        Config.NormsAddOne
            ? RmsNorm(input.Widened(), this[role].Widened().Plus(1)).to_type(input.dtype)
            : RmsNorm(input, this[role]);

    /// <summary>Over the last dimension, summed in at least fp32 as in Hugging Face's models.</summary>
    public Tensor RmsNorm(Tensor input, Tensor scale)
    {
        if (Operators == Operators.Fused)
            return FusedOperators.RmsNorm(input, scale, Config.NormEpsilon);
        var wide = input.Widened();
        var inverseRoot = (wide * wide).mean([-1], keepdim: true).Plus(Config.NormEpsilon).rsqrt();
        return (wide * inverseRoot).to_type(input.dtype) * scale;
    }
}
