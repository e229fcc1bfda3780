using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>One sequence through the decoder with no cache, batching, sharing or fused operator.</summary>
public static class PlainForward
{
    /// <returns>A row of logits for each position.</returns>
    public static float[][] Logits(Weights weights, IReadOnlyList<int> ids)
    {
        using var scope = NewDisposeScope();
        using var noGradient = no_grad();
        return
        [
            .. LogitsTensor(weights, ids)
                .to(ScalarType.Float32, CPU)
                .data<float>()
                .ToArray()
                .Chunk(weights.Config.Vocabulary),
        ];
    }

    /// <returns>For each written token, its log-probability after the context and the tokens before it.</returns>
    internal static float[] LogProbabilities(Weights weights, int[] context, int[] written, double temperature)
    {
        using var scope = NewDisposeScope();
        using var noGradient = no_grad();
        var logits = LogitsTensor(weights, [.. context, .. written[..^1]], from: context.Length - 1);
        var chosen = tensor(Array.ConvertAll(written, token => (long)token), device: logits.device).unsqueeze(1);
        return logits
            .Over(temperature)
            .log_softmax(-1)
            .gather(1, chosen)
            .to(ScalarType.Float32, CPU)
            .data<float>()
            .ToArray();
    }

    /// <param name="from">The first position whose logits are wanted.</param>
    internal static Tensor LogitsTensor(Weights weights, IReadOnlyList<int> ids, int from = 0)
    {
        long[] positions = [.. Enumerable.Range(0, ids.Count)];
        var device = weights.Device.Torch;
        var decoder = new Decoder(weights, Operators.Plain);
        return decoder.Logits(
            decoder.Forward(
                new TokenBatch(
                    tensor(ids.Select(id => (long)id).ToArray(), device: device),
                    new Rotary(weights, positions),
                    new Causal(),
                    tensor(positions[from..], device: device)
                )
                {
                    Recurrence = weights.Config.DeltaNet is { } net ? new TokenByToken(net.Taps) : null,
                }
            )
        );
    }

    private sealed class Causal : IAttention
    {
        public Tensor Attend(int layer, Tensor query, Tensor keysAndValues, int? window)
        {
            var mask = window is null ? null : CausalMask.Of(query.shape[0], query.shape[0], window, query.device);
            var halves = keysAndValues.chunk(2, 1);
            Tensor HeadsFirst(Tensor heads) =>
                heads.repeat_interleave(query.shape[1] / heads.shape[1], 1).transpose(0, 1).unsqueeze(0);
            return nn
                .functional.scaled_dot_product_attention(
                    HeadsFirst(query),
                    HeadsFirst(halves[0]),
                    HeadsFirst(halves[1]),
                    mask,
                    is_casual: mask is null
                )
                .squeeze(0)
                .transpose(0, 1)
                .flatten(1);
        }
    }

    private sealed class TokenByToken(int taps) : IRecurrence
    {
        public Tensor[] Earlier(int layer, Tensor inputs)
        {
            var padded = nn.functional.pad(inputs, [0, 0, taps - 1, 0]);
            return [.. Enumerable.Range(0, taps - 1).Select(tap => padded.narrow(0, tap, inputs.shape[0]))];
        }

        public Tensor Scan(int layer, DeltaInputs inputs) => DeltaRule.Plainly(inputs);
    }
}
