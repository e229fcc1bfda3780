using System.Numerics.Tensors;
using LLama;
using LLama.Common;
using LLama.Native;

namespace Strata.Bench.Inference;

/// <summary>llama.cpp as LLamaSharp builds it, with a sequence for each row of a batch.</summary>
internal sealed class LlamaCpp : IDisposable
{
    private readonly LLamaWeights weights;
    private readonly LLamaContext context;

    public LlamaCpp(string path, int sequences, int positions)
    {
        if (!NativeLibraryConfig.LLama.LibraryHasLoaded)
            NativeLibraryConfig.All.WithLogCallback((_, _) => { });
        var parameters = new ModelParams(path)
        {
            ContextSize = (uint)(sequences * positions),
            SeqMax = (uint)sequences,
            Threads = Bench.Threads,
            BatchThreads = Bench.Threads,
            GpuLayerCount = 0,
        };
        weights = LLamaWeights.LoadFromFile(parameters);
        context = weights.CreateContext(parameters);
    }

    public void Clear() => context.NativeHandle.MemoryClear();

    /// <returns>The logits after the last token.</returns>
    public float[] Prefill(int[] tokens)
    {
        var batch = new LLamaBatch();
        batch.AddRange([.. tokens.Select(token => (LLamaToken)token)], 0, LLamaSeqId.Zero, logitsLast: true);
        Run(batch);
        return context.NativeHandle.GetLogitsIth(tokens.Length - 1).ToArray();
    }

    /// <summary>Gives every row the prefilled context.</summary>
    public void Share(int rows)
    {
        for (var row = 1; row < rows; row++)
            context.NativeHandle.MemorySequenceCopy(LLamaSeqId.Zero, (LLamaSeqId)row, -1, -1);
    }

    /// <summary>One greedy token for each row.</summary>
    public void Decode(int[] tokens, int position)
    {
        var batch = new LLamaBatch();
        foreach (var (row, token) in tokens.Index())
            batch.Add(token, position, (LLamaSeqId)row, logits: true);
        Run(batch);
        for (var row = 0; row < tokens.Length; row++)
            tokens[row] = TensorPrimitives.IndexOfMax<float>(context.NativeHandle.GetLogitsIth(row));
    }

    public void Dispose()
    {
        context.Dispose();
        weights.Dispose();
    }

    private void Run(LLamaBatch batch)
    {
        if (context.Decode(batch) is not DecodeResult.Ok and var result)
            throw new InvalidOperationException($"llama.cpp answered {result}.");
    }
}
