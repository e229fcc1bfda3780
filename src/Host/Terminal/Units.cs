namespace Strata.Host.Terminal;

internal static class Units
{
    public static string Bytes(double bytes) =>
        bytes switch
        {
            >= 1 << 30 => $"{bytes / (1 << 30):0.0} GiB",
            >= 1 << 20 => $"{bytes / (1 << 20):0.0} MiB",
            _ => $"{bytes / (1 << 10):0.0} KiB",
        };

    public static string Duration(TimeSpan time) =>
        time.TotalHours >= 1 ? $"{(int)time.TotalHours}h{time.Minutes:00}m" : $"{time.Minutes}m{time.Seconds:00}s";
}
