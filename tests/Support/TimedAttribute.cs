using System.Diagnostics;
using System.Reflection;
using Xunit.v3;

[assembly: Strata.Tests.Support.Timed]

namespace Strata.Tests.Support;

/// <summary>
/// Appends a line for each test to the file that STRATA_TEST_TIMES names: its seconds on the clock, its seconds of CPU
/// with those of the processes that it started, and its name.
/// </summary>
internal sealed class TimedAttribute : BeforeAfterTestAttribute
{
    private static readonly string? Log = Environment.GetEnvironmentVariable("STRATA_TEST_TIMES");
    private static readonly Stopwatch Clock = new();
    private static double cpuAtStart;

    public override void Before(MethodInfo methodUnderTest, IXunitTest test)
    {
        Clock.Restart();
        cpuAtStart = CpuSeconds();
    }

    public override void After(MethodInfo methodUnderTest, IXunitTest test)
    {
        if (Log is null)
            return;
        var line = $"{Clock.Elapsed.TotalSeconds:F1}\t{CpuSeconds() - cpuAtStart:F1}\t{test.TestDisplayName}";
        File.AppendAllLines(Log, [line.ReplaceLineEndings(" ")]);
    }

    private static double CpuSeconds()
    {
        if (!OperatingSystem.IsLinux())
            return Environment.CpuUsage.TotalTime.TotalSeconds;
        // After the program's name, fields 12 to 15 are the user and system time of the process and of its children.
        const double TicksASecond = 100;
        var fields = File.ReadAllText("/proc/self/stat").Split(") ")[^1].Split(' ');
        return fields[11..15].Sum(double.Parse) / TicksASecond;
    }
}
