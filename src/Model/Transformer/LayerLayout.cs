using Strata.Model.Files;

namespace Strata.Model.Transformer;

/// <summary>Collects one layer's blocks, as its parts name them.</summary>
internal sealed class LayerLayout(ModelConfig config, int layer, List<WeightBlock> blocks)
{
    /// <param name="name">In full, from the layer down.</param>
    public void Tensor(string role, string name, long[] shape, StartValue start) =>
        blocks.Add(new WeightBlock(layer, role, [Part(name, shape)], start));

    public void Norm(string role, string module, int size) =>
        Tensor(role, $"{module}.weight", [size], WeightLayout.StartOfNorm(config));

    /// <summary>Linear modules that read the same input, and so are one product. LoRA adapts them.</summary>
    public void Projection(string role, int inputs, bool hasBias, params (string Module, int Outputs)[] modules)
    {
        WeightPart[] matrices =
        [
            .. modules.Select(linear => Part($"{linear.Module}.weight", [linear.Outputs, inputs])),
        ];
        blocks.Add(new WeightBlock(layer, role, matrices, StartValue.Normal) { IsProjection = true });
        if (!hasBias)
            return;
        WeightPart[] biases = [.. modules.Select(linear => Part($"{linear.Module}.bias", [linear.Outputs]))];
        blocks.Add(new WeightBlock(layer, $"{role}.bias", biases, StartValue.Zero));
    }

    private WeightPart Part(string name, long[] shape) => new($"model.layers.{layer}.{name}", shape);
}
