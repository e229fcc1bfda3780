using System.Buffers;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;
using TensorPrimitives = System.Numerics.Tensors.TensorPrimitives;

namespace Strata.Model.Generation;

/// <summary>
/// Paged attention for decoding on a CPU. Each single token reads its keys and values where they lie in the cache, so
/// nothing is gathered or padded. The arithmetic is in fp32, and a token's result does not depend on its batch.
/// </summary>
internal sealed unsafe class PagedRead(IReadOnlyList<Chunk> chunks) : CacheRead(chunks)
{
    private const int Lanes = 16;
    private const int RowsAhead = 16;

    /// <summary>For each chunk, the cache's rows that hold its context, in order.</summary>
    private readonly int[][] contexts = [.. chunks.Select(chunk => chunk.RowsFrom(0))];

    public static bool WorksFor(Weights weights) =>
        weights is { Device.IsCuda: false, Precision: Precision.Bf16 or Precision.Fp32 }
        && weights.Config.HeadSize % Lanes == 0;

    public override Tensor Attend(Tensor query, KvCache cache, int layer, int? window)
    {
        var stored = cache.Layer(layer);
        var queries = query.to_type(float32).contiguous();
        var output = zeros_like(queries);
        var (kvHeads, size) = ((int)stored.shape[2] / 2, (int)stored.shape[3]);
        var sharing = (int)query.shape[1] / kvHeads;
        var (from, asked, to) = (
            HostKernel.AddressOf(stored),
            HostKernel.AddressOf(queries),
            HostKernel.AddressOf(output)
        );
        var isBf16 = stored.dtype == bfloat16;

        // Chunks come longest first. Counting through them for one KV head after another gives threads equal work.
        void AttendRange(int start, int end)
        {
            for (var item = start; item < end; item++)
            {
                var (head, chunk) = Math.DivRem(item, contexts.Length);
                var rows = contexts[chunk].AsSpan(Math.Max(0, contexts[chunk].Length - window ?? 0));
                var offset = ((long)chunk * kvHeads + head) * sharing * size;
                var group = new HeadGroup((float*)asked + offset, (float*)to + offset, sharing, size, kvHeads * size);
                if (isBf16)
                    group.Attend((ushort*)from + head * size, rows);
                else
                    group.Attend((float*)from + head * size, rows);
            }
        }
        HostKernel.For(contexts.Length * kvHeads, AttendRange);
        return output.to_type(query.dtype).flatten(1);
    }

    /// <summary>One token's query heads that share a KV head.</summary>
    /// <param name="queries">[heads, size], as are <paramref name="outputs"/>, which begin as zeros.</param>
    /// <param name="keysInRow">How many numbers of a row of the cache are keys. As many values follow them.</param>
    private readonly struct HeadGroup(float* queries, float* outputs, int heads, int size, int keysInRow)
    {
        /// <summary>softmax(q·Kᵀ / √size)·V, with each key and value read once for all the heads.</summary>
        /// <typeparam name="T"><see cref="ushort"/> stands for bf16.</typeparam>
        /// <param name="keys">This KV head's key in the cache's first row.</param>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public void Attend<T>(T* keys, ReadOnlySpan<int> rows)
            where T : unmanaged
        {
            var scores = ArrayPool<float>.Shared.Rent(heads * rows.Length);
            var scale = 1 / MathF.Sqrt(size);
            for (var at = 0; at < rows.Length; at++)
            {
                var key = keys + 2L * keysInRow * rows[at];
                Prefetch(keys + 2L * keysInRow * rows[Math.Min(at + RowsAhead, rows.Length - 1)]);
                Prefetch(key + keysInRow);
                for (var head = 0; head < heads; head++)
                    scores[head * rows.Length + at] = scale * Dot(queries + head * size, key);
            }
            for (var head = 0; head < heads; head++)
                SoftMax(scores.AsSpan(head * rows.Length, rows.Length));
            for (var at = 0; at < rows.Length; at++)
            {
                var value = keys + 2L * keysInRow * rows[at] + keysInRow;
                for (var head = 0; head < heads; head++)
                    AddScaled(outputs + head * size, value, scores[head * rows.Length + at]);
            }
            ArrayPool<float>.Shared.Return(scores);
        }

        private static void SoftMax(Span<float> scores)
        {
            TensorPrimitives.Subtract(scores, TensorPrimitives.Max(scores), scores);
            TensorPrimitives.Exp(scores, scores);
            TensorPrimitives.Divide(scores, TensorPrimitives.Sum(scores), scores);
        }

        /// <summary>A bf16 number is the upper half of the fp32 number of the same value.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        private static Vector512<float> Load<T>(T* numbers)
            where T : unmanaged =>
            typeof(T) == typeof(float)
                ? Vector512.Load((float*)numbers)
                : (Vector512.WidenLower(Vector256.Load((ushort*)numbers).ToVector512Unsafe()) << 16).AsSingle();

        /// <summary>One head's keys lie too far apart for the processor to foresee.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        private void Prefetch<T>(T* head)
            where T : unmanaged
        {
            const int cacheLine = 64;
            for (var offset = 0; Sse.IsSupported && offset < size * sizeof(T); offset += cacheLine)
                Sse.Prefetch0((byte*)head + offset);
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        private float Dot<T>(float* query, T* key)
            where T : unmanaged
        {
            var sum = Vector512<float>.Zero;
            for (var lane = 0; lane < size; lane += Lanes)
                sum = Vector512.MultiplyAddEstimate(Vector512.Load(query + lane), Load(key + lane), sum);
            var half = sum.GetLower() + sum.GetUpper();
            return Vector128.Sum(half.GetLower() + half.GetUpper());
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        private void AddScaled<T>(float* sum, T* value, float weight)
            where T : unmanaged
        {
            var weights = Vector512.Create(weight);
            for (var lane = 0; lane < size; lane += Lanes)
                Vector512
                    .MultiplyAddEstimate(weights, Load(value + lane), Vector512.Load(sum + lane))
                    .Store(sum + lane);
        }
    }
}
