using System.Runtime.InteropServices;

namespace Strata.Model.Native;

/// <summary>A device has run out of memory. The message names the settings that would help.</summary>
internal sealed class DeviceMemoryException(string message, Exception cause) : Exception(message, cause)
{
    public static Exception WhileLearning(Exception failure, ComputeDevice device) =>
        Explain(
            failure,
            $"{device.Name} ran out of memory while learning",
            "Lower memory.micro-batch-tokens or memory.cache-gib, set memory.recompute-activations=true, "
                + "memory.shard-by-layer=true or lora.rank=16, or use more --devices."
        );

    public static Exception WhileGenerating(Exception failure, ComputeDevice device) =>
        Explain(
            failure,
            $"{device.Name} ran out of memory while generating",
            "Lower memory.cache-gib, memory.max-episodes or memory.prefill-tokens."
        );

    /// <returns>The failure itself, if it is of another kind.</returns>
    private static Exception Explain(Exception failure, string what, string cure)
    {
        string[] signs = ["out of memory", "can't allocate memory", "CUBLAS_STATUS_ALLOC_FAILED"];
        // The lines after the first are libtorch's own stack.
        return failure is ExternalException && signs.Any(failure.Message.Contains)
            ? new DeviceMemoryException($"{what}. {cure}\nlibtorch says: {failure.Message.Split('\n')[0]}", failure)
            : failure;
    }
}
