namespace Strata.Model.Native;

/// <summary>Why libtorch sees no GPU. That takes two halves: NVIDIA's driver, and a libtorch with CUDA.</summary>
internal static class MissingGpus
{
    /// <returns>Null if there is neither, as on any machine without a GPU.</returns>
    public static string? Cause()
    {
        var folder = TorchRuntime.Libtorch?.Folder;
        return (HasCuda: folder is not null && Libtorch.HasCuda(folder), Gpus: CudaDriver.CountGpus()) switch
        {
            (true, null) => $"the libtorch in {folder} has CUDA, but NVIDIA's driver (libcuda.so.1) cannot be loaded. "
                + "Install it, or give the container its GPUs.",
            (true, 0) => "NVIDIA's driver shows no GPU. Check nvidia-smi and CUDA_VISIBLE_DEVICES.",
            (true, _) =>
                $"the libtorch in {folder} cannot use this NVIDIA driver, which is most likely too old for it.",
            (false, > 0 and var count) => $"NVIDIA's driver shows {count} GPUs, but this libtorch has no CUDA. "
                + "Name one that has with --libtorch or STRATA_LIBTORCH.",
            _ => null,
        };
    }
}
