using Strata.Model.Native;

namespace Strata.Model.Learning;

/// <summary>How a mini-batch is cut to fit in memory. None of this changes the gradient beyond rounding.</summary>
/// <param name="RecomputeActivations">
/// Activation checkpointing: keep only each layer's input, and run the layer again on the way back.
/// </param>
public sealed record MemorySettings(
    int MicroBatchTokens = 4096,
    bool RecomputeActivations = false,
    long LogitsPerChunk = 32L << 20
)
{
    /// <summary>Whether a GPU is to sum in a fixed order, which costs some speed.</summary>
    internal bool IsDeterministic { get; init; } = true;

    /// <summary>
    /// When recomputing, how many of the last layers keep their activations all the same. It changes no bit.
    /// </summary>
    internal int KeptLayers { get; init; }

    /// <summary>
    /// Whether several ranks send each layer's gradient to its owners as the backward pass leaves that layer, and fetch
    /// the reference policy a layer at a time. No rank then holds either whole.
    /// </summary>
    internal bool ShardsByLayer { get; init; }

    /// <summary>
    /// Whether several ranks start on a step's gradient before the step is whole, for which each needs room beside its
    /// KV cache. A lone rank always does.
    /// </summary>
    internal bool StartsGradientEarly { get; init; }

    internal bool IsFused { get; init; } = true;

    internal Operators Operators => IsFused ? FusedOperators.WherePossible : Operators.Plain;
}
