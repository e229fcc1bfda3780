using System.Collections.Concurrent;
using System.Globalization;
using TorchSharp;

namespace Strata.Model.Native;

/// <summary>
/// A CPU or GPU, and the one thread that does its tensor work. Torch's gradient mode and dispose scopes are per thread.
/// </summary>
public sealed class ComputeDevice : IDisposable
{
    private readonly BlockingCollection<Action> work = [];
    private readonly Task serving;

    private ComputeDevice(torch.Device device, int threads)
    {
        Torch = device;
        Threads = threads > 0 ? threads : torch.get_num_threads();
        serving = MainThread.Start(Serve);
    }

    public string Name => IsCuda ? $"cuda:{Torch.index}" : "cpu";

    public bool IsCuda => Torch.type == DeviceType.CUDA;

    /// <summary>How many CPU threads an operation may use.</summary>
    public int Threads { get; }

    /// <summary>
    /// Whether bf16 is faster here than fp32. Every GPU large enough to train on is taken to have it.
    /// </summary>
    public bool HasBf16 => IsCuda || Hardware.CpuHasBf16;

    /// <summary>Null if it cannot be found out.</summary>
    public long? MemoryBytes =>
        IsCuda ? Hardware.GpuMemory(Torch.index) : GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;

    internal torch.Device Torch { get; }

    /// <param name="name"><c>auto</c>, <c>cpu</c>, <c>cuda</c> or <c>cuda:N</c>.</param>
    /// <param name="threads">CPU threads for each operation; 0 leaves the choice to libtorch.</param>
    public static ComputeDevice Open(string name, int threads = 0)
    {
        var gpus = CountGpus();
        if (name == "cpu" || (name == "auto" && gpus == 0))
            return new ComputeDevice(torch.CPU, threads);

        var index = 0;
        if (
            name is not ("auto" or "cuda")
            && !(
                name.StartsWith("cuda:", StringComparison.Ordinal)
                && int.TryParse(name[5..], NumberStyles.None, null, out index)
            )
        )
            throw new InvalidDataException($"Unknown device \"{name}\". Use auto, cpu, cuda or cuda:N.");
        if (index >= gpus)
        {
            throw new InvalidDataException(
                $"Device {name} is not available: libtorch sees {gpus} CUDA devices. "
                    + "Use --device cpu, or build with -p:Accelerator=cuda on a host with an NVIDIA driver."
            );
        }
        return new ComputeDevice(new torch.Device(DeviceType.CUDA, index), threads);
    }

    public static int CountGpus()
    {
        TorchRuntime.Load();
        return torch.cuda.is_available() ? torch.cuda.device_count() : 0;
    }

    /// <summary>Queues a job for the device's thread. Jobs run one at a time, in order.</summary>
    public Task<T> Run<T>(Func<T> job)
    {
        var result = new TaskCompletionSource<T>(TaskCreationOptions.RunContinuationsAsynchronously);
        try
        {
            work.Add(() =>
            {
                try
                {
                    result.SetResult(job());
                }
                catch (Exception failure)
                {
                    result.SetException(failure);
                }
            });
        }
        catch (InvalidOperationException)
        {
            result.SetCanceled();
        }
        return result.Task;
    }

    /// <inheritdoc cref="Run{T}"/>
    public Task Run(Action job) =>
        Run(() =>
        {
            job();
            return true;
        });

    /// <summary>On the device's thread, changes the number of CPU threads until the result is disposed.</summary>
    public IDisposable UseThreads(int threads)
    {
        torch.set_num_threads(threads);
        return new ThreadCount(Threads);
    }

    /// <summary>Finishes the queued jobs; later ones are cancelled.</summary>
    public void Dispose()
    {
        work.CompleteAdding();
        serving.Wait();
    }

    private void Serve()
    {
        torch.set_num_threads(Threads);
        foreach (var job in work.GetConsumingEnumerable())
            job();
    }

    private sealed class ThreadCount(int usual) : IDisposable
    {
        public void Dispose() => torch.set_num_threads(usual);
    }
}
