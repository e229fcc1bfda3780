using System.Collections.Concurrent;
using System.Diagnostics;
using TorchSharp;

namespace Strata.Model.Native;

/// <summary>
/// A CPU or GPU, and the one thread that does its tensor work. Torch's gradient mode and dispose scopes are per thread.
/// </summary>
public sealed class ComputeDevice : IDisposable
{
    /// <summary>A CPU's host memory is its own, so it gets room for only this many chunks of copies.</summary>
    private const int FewCopies = 8;

    private readonly BlockingCollection<Action> work = [];
    private readonly Task serving;
    private readonly long? gpuBytes;
    private readonly Stopwatch busy = new();
    private readonly Stopwatch sinceAsked = Stopwatch.StartNew();
    private int servingThread;
    private long progress;
    private volatile bool isWorking;

    /// <param name="gpu">Null for the CPU.</param>
    /// <param name="devicesOnHost">How many devices share the host's memory.</param>
    internal ComputeDevice(int? gpu, int threads, int devicesOnHost)
    {
        Torch = gpu is { } index ? new torch.Device(DeviceType.CUDA, index) : torch.CPU;
        Threads = threads > 0 ? threads : torch.get_num_threads();
        var hostShare = Hardware.FreeHostMemory() / devicesOnHost;
        RoomForCopies = new SemaphoreSlim(
            IsCuda ? (int)Math.Max(FewCopies, hostShare / 2 / HostCopy.ChunkBytes) : FewCopies
        );
        serving = MainThread.Start(Serve);
        var gpuMemory = IsCuda ? Run(() => CudaDriver.TryEnter(Torch.index) ? CudaDriver.Memory() : null).Result : null;
        gpuBytes = gpuMemory?.Total;
        FreeBytes = IsCuda ? gpuMemory?.Free : hostShare;
    }

    /// <summary>
    /// Raised on the device's thread when a learner needs the device's memory, and will change or free the weights that
    /// it has published. Whoever generates here must let go of both.
    /// </summary>
    internal event Action? Reclaiming;

    /// <summary>Raised with something about this device that its user should know.</summary>
    internal event Action<string>? Warned;

    public string Name => IsCuda ? $"cuda:{Torch.index}" : "cpu";

    public bool IsCuda => Torch.type == DeviceType.CUDA;

    /// <summary>How many CPU threads an operation may use.</summary>
    public int Threads { get; }

    /// <summary>
    /// Whether bf16 is faster here than fp32. Every GPU large enough to train on is taken to have it.
    /// </summary>
    public bool HasBf16 => IsCuda || Hardware.CpuHasBf16;

    /// <summary>Null if it cannot be found out.</summary>
    public long? MemoryBytes => IsCuda ? gpuBytes : Hardware.HostMemory;

    /// <summary>What other processes left free when the device was opened; null if it cannot be found out.</summary>
    internal long? FreeBytes { get; }

    /// <summary>Counts the chunks that a <see cref="HostCopy"/> may still hold.</summary>
    internal SemaphoreSlim RoomForCopies { get; }

    internal torch.Device Torch { get; }

    /// <summary>A count that grows for as long as it gets work done; null while it has none.</summary>
    internal long? Progress => isWorking ? Interlocked.Read(ref progress) : null;

    internal bool HasQueuedJobs => work.Count > 0;

    /// <param name="name"><c>auto</c>, <c>cpu</c>, <c>cuda</c> or <c>cuda:N</c>.</param>
    /// <param name="threads">CPU threads for each operation; 0 leaves the choice to libtorch.</param>
    public static ComputeDevice Open(string name, int threads = 0) =>
        DeviceNames.Parse(name, CountGpus()) is [var gpu]
            ? new ComputeDevice(gpu, threads, devicesOnHost: 1)
            : throw new InvalidDataException($"\"{name}\" is several devices, where one is needed. Name one.");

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

    /// <summary>As <see cref="Run{T}"/>, but on the device's own thread the job is done before this returns.</summary>
    internal Task<T> RunHere<T>(Func<T> job)
    {
        if (Environment.CurrentManagedThreadId != Volatile.Read(ref servingThread))
            return Run(job);
        try
        {
            return Task.FromResult(job());
        }
        catch (Exception failure)
        {
            return Task.FromException<T>(failure);
        }
    }

    /// <summary>Runs a job on the device's thread, from that one or any other, and waits for it.</summary>
    internal void Do(Action job) =>
        RunHere(() =>
            {
                job();
                return true;
            })
            .GetAwaiter()
            .GetResult();

    /// <inheritdoc cref="Reclaiming"/>
    internal void Reclaim() => Reclaiming?.Invoke();

    /// <summary>A long job calls this as it goes, so that it is not taken for a hang.</summary>
    internal void NoteProgress() => Interlocked.Increment(ref progress);

    /// <summary>From within a job: the share of the time since it was last asked in which it had work.</summary>
    /// <param name="waited">Time that its jobs spent waiting, which does not count.</param>
    internal double TakeBusyShare(TimeSpan waited)
    {
        var share = (busy.Elapsed - waited) / sinceAsked.Elapsed;
        busy.Restart();
        sinceAsked.Restart();
        return share;
    }

    internal void Warn(string text) => Warned?.Invoke(text);

    private void Serve()
    {
        Volatile.Write(ref servingThread, Environment.CurrentManagedThreadId);
        torch.set_num_threads(Threads);
        foreach (var job in work.GetConsumingEnumerable())
        {
            NoteProgress();
            isWorking = true;
            busy.Start();
            job();
            busy.Stop();
            isWorking = false;
        }
        Volatile.Write(ref servingThread, 0);
    }

    private sealed class ThreadCount(int usual) : IDisposable
    {
        public void Dispose() => torch.set_num_threads(usual);
    }
}
