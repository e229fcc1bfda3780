using System.Collections.ObjectModel;

namespace Strata.Model.Native;

/// <summary>A process's devices, all of one kind.</summary>
internal sealed class DeviceSet : ReadOnlyCollection<ComputeDevice>, IDisposable
{
    private DeviceSet(IList<ComputeDevice> devices)
        : base(devices) { }

    public ComputeDevice First => this[0];

    public string Names => string.Join(", ", this.Select(device => device.Name));

    /// <summary>What the fullest of them had free when it was opened; null if that cannot be found out.</summary>
    public long? FreeBytes => this.Min(device => device.FreeBytes);

    /// <summary>Why this is the CPU, where the user may expect a GPU; otherwise null.</summary>
    public string? Warning { get; private init; }

    /// <summary>Ends with this set.</summary>
    public DeviceWatchdog? Watchdog { get; set; }

    /// <param name="threads">CPU threads for each device; 0 to share out the cores.</param>
    /// <param name="libtorch">Where the user's own libtorch is, if it is to be used.</param>
    public static DeviceSet Open(string list, int threads = 0, string libtorch = "")
    {
        TorchRuntime.Load(libtorch);
        var gpus = DeviceNames.Parse(list, ComputeDevice.CountGpus());
        var isFallback = gpus is [null] && list.Trim() is "all" or "auto";
        var cause = isFallback ? MissingGpus.Cause() : null;
        if (cause is not null && list.Trim() == "all")
            throw new InvalidDataException($"--devices all finds no GPU: {cause} To use the CPU, say --device cpu.");
        if (threads == 0 && gpus.Count > 1)
            threads = Math.Max(1, Environment.ProcessorCount / gpus.Count);
        return new DeviceSet(gpus.ConvertAll(gpu => new ComputeDevice(gpu, threads, devicesOnHost: gpus.Count)))
        {
            Warning = (cause, isFallback && list.Trim() == "all") switch
            {
                ({ }, _) => $"The CPU is used, because {cause}",
                (_, true) =>
                    "--devices all is the CPU here: there is neither an NVIDIA driver nor a libtorch with CUDA.",
                _ => null,
            },
        };
    }

    public void Dispose()
    {
        foreach (var device in this)
            device.Dispose();
        Watchdog?.Dispose();
    }
}
