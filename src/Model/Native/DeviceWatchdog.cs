namespace Strata.Model.Native;

/// <summary>
/// Notices a device that is at work and has finished nothing for too long, as one that hangs in a kernel.
/// </summary>
internal sealed class DeviceWatchdog : IDisposable
{
    private const int LooksPerLimit = 10;
    private readonly ITimer timer;
    private readonly Dictionary<ComputeDevice, (long? Progress, int Looks)> seen = [];

    /// <param name="hung">
    /// Told once, of the device that has been silent longest. The others may be waiting for it.
    /// </param>
    public DeviceWatchdog(
        IReadOnlyList<ComputeDevice> devices,
        TimeSpan limit,
        Action<ComputeDevice> hung,
        TimeProvider clock
    )
    {
        // It counts its own looks and not the time, so that a process that has been suspended blames no device.
        void Look(object? _)
        {
            lock (seen)
            {
                foreach (var device in devices)
                {
                    var (before, looks) = seen.GetValueOrDefault(device);
                    var now = device.Progress;
                    seen[device] = (now, now is not null && now == before ? looks + 1 : 0);
                }
                if (seen.Values.Max(state => state.Looks) == LooksPerLimit)
                    hung(seen.MaxBy(device => device.Value.Looks).Key);
            }
        }
        timer = clock.CreateTimer(Look, state: null, limit / LooksPerLimit, limit / LooksPerLimit);
    }

    public void Dispose() => timer.Dispose();
}
