using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using Strata.Model.Files;
using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// FlashAttention over sequences that lie end to end: one launch, with no padding, mask or copied head. A sequence's
/// queries are those of its last positions.
/// </summary>
/// <param name="QueryStarts">Int32: where each sequence's queries start, and then where the last one's end.</param>
/// <param name="KeyStarts">The same for keys and values.</param>
/// <param name="KeysUsed">Int32: how many of each sequence's keys count. Null for all, which a gradient needs.</param>
internal sealed record VariableLengthAttention(
    Tensor QueryStarts,
    Tensor KeyStarts,
    Tensor? KeysUsed,
    int MostQueries,
    int MostKeys
)
{
    private static readonly ConcurrentDictionary<(string, Precision, int, int, int, bool), bool> Trials = [];

    /// <summary>
    /// It takes 16-bit numbers, and a GPU from Ampere on. Each device is tried once against plain attention, forwards
    /// and backwards. Call it on the device's thread.
    /// </summary>
    public static bool WorksFor(Weights weights) =>
        weights is { Device.IsCuda: true, Precision: Precision.Bf16 or Precision.Fp16, Config: var config }
        && config.HeadSize % 8 == 0
        && Trials.GetOrAdd(
            (weights.Device.Name, weights.Precision, config.Heads, config.KvHeads, config.HeadSize, config.HasWindows),
            _ => Try(weights)
        );

    /// <returns>0, and then the running totals.</returns>
    public static long[] StartsOf(IEnumerable<int> lengths)
    {
        long total = 0;
        return [0, .. lengths.Select(length => total += length)];
    }

    /// <param name="query">[queries, heads, head size], as is the result.</param>
    /// <param name="keysAndValues">[keys, 2 × KV heads, head size]</param>
    /// <param name="window">As for <see cref="IAttention"/>.</param>
    public Tensor Attend(Tensor query, Tensor keysAndValues, int? window)
    {
        var halves = keysAndValues.chunk(2, 1);
        return new OperatorCall("aten::_flash_attention_forward")
            .Tensor(query)
            .Tensor(halves[0])
            .Tensor(halves[1])
            .Optional(QueryStarts)
            .Optional(KeyStarts)
            .Whole(MostQueries)
            .Whole(MostKeys)
            .Number(0) // dropout_p
            .Flag(true) // is_causal
            .Flag(false) // return_debug_mask
            .Absent() // scale
            .OptionalWhole(window - 1) // window_size_left
            .OptionalWhole(window is null ? null : 0) // window_size_right
            .Optional(KeysUsed)
            .Absent() // alibi_slopes
            .RunForFirstOf(results: 5);
    }

    private static bool Try(Weights weights)
    {
        if (PassesTrial(weights.Config, weights.Precision.ToScalarType(), weights.Device.Torch))
            return true;
        weights.Device.Warn(
            $"FlashAttention has failed its trial on {weights.Device.Name}, as it does before Ampere, so attention is padded "
                + "there, which is slower. Any error that libtorch has just printed is from that trial."
        );
        return false;
    }

    /// <summary>Learning, reading a context, and decoding each take another path through the kernel.</summary>
    private static bool PassesTrial(ModelConfig config, ScalarType type, Device device)
    {
        using var scope = NewDisposeScope();
        using var withGradient = enable_grad();
        try
        {
            int?[] windows = config.HasWindows ? [null, 25] : [null];
            return windows.All(window =>
                Agrees(queries: [150, 9], keys: [150, 40], unused: 0, window)
                && Agrees(queries: [150, 9], keys: [150, 40], unused: 7, window)
                && Agrees(queries: [1, 1], keys: [600, 40], unused: 7, window)
            );
        }
        catch (ExternalException)
        {
            return false;
        }

        bool Agrees(int[] queries, int[] keys, int unused, int? window)
        {
            Tensor Int32(IEnumerable<long> numbers) => tensor(numbers.ToArray(), device: device).to_type(int32);
            Tensor Waves(long rows, long heads) =>
                tensor(Enumerable.Range(0, (int)(rows * heads * config.HeadSize)).Select(Wave).ToArray())
                    .view(rows, heads, config.HeadSize)
                    .to(type, device)
                    .requires_grad_();

            var queryStarts = StartsOf(queries);
            var keyStarts = StartsOf(keys.Select(count => count + unused));
            var query = Waves(queryStarts[^1], config.Heads);
            var keysAndValues = Waves(keyStarts[^1], 2 * config.KvHeads);
            var keysUsed = unused == 0 ? null : Int32(keys.Select(count => (long)count));
            var found = new VariableLengthAttention(
                Int32(queryStarts),
                Int32(keyStarts),
                keysUsed,
                queries.Max(),
                keys.Max()
            ).Attend(query, keysAndValues, window);
            var expected = cat([
                .. queries.Select(
                    (count, at) =>
                        Plainly(
                            query.narrow(0, queryStarts[at], count),
                            keysAndValues.narrow(0, keyStarts[at], keys[at]),
                            window
                        )
                ),
            ]);
            if (keysUsed is not null)
                return IsClose(found, expected);

            Tensor GradientOf(Tensor output)
            {
                autograd.backward(output, query.detach());
                var gradient = cat([query.grad!.flatten(), keysAndValues.grad!.flatten()]);
                query.grad = null;
                keysAndValues.grad = null;
                return gradient;
            }
            return IsClose(found, expected) && IsClose(GradientOf(found), GradientOf(expected));
        }
    }

    private static float Wave(int index) => (float)Math.Sin((double)index * index);

    private static Tensor Plainly(Tensor query, Tensor keysAndValues, int? window)
    {
        var (queries, keys) = (query.shape[0], keysAndValues.shape[0]);
        var halves = keysAndValues.repeat_interleave(2 * query.shape[1] / keysAndValues.shape[1], 1).chunk(2, 1);
        var isVisible = CausalMask.Of(queries, keys, window, query.device);
        return nn
            .functional.scaled_dot_product_attention(
                query.transpose(0, 1),
                halves[0].transpose(0, 1),
                halves[1].transpose(0, 1),
                isVisible
            )
            .transpose(0, 1);
    }

    private static bool IsClose(Tensor found, Tensor expected) =>
        found.Widened().Minus(expected.Widened()).norm().item<float>()
        <= 0.03 * expected.Widened().norm().item<float>();
}
