using Strata.Host.Settings.Recipes;
using Strata.Search.Python;

namespace Strata.Host.Settings.Components;

/// <summary>The user's functions for strata and for advantages. Reading this opens no file and runs nothing.</summary>
internal sealed record CreditChoice(
    (string Path, string Function)? Strata,
    (string Path, string Function)? Advantages,
    string Python,
    TimeSpan Timeout
)
{
    public const string Key = "advantage.function";
    public const string StrataKey = "advantage.strata";

    public IEnumerable<string> Files => new[] { Strata?.Path, Advantages?.Path }.OfType<string>();

    public static CreditChoice Read(SettingSet values)
    {
        var advantage = values.Section("advantage");
        advantage.Flag("accept-change");
        var function = FileIn(values, Key);
        if (function is null && values.Text(Key).Length > 0)
            throw values.Invalid(Key, "a Python file, as FILE.py or FILE.py:FUNCTION");
        return new CreditChoice(
            FileIn(values, StrataKey),
            function,
            advantage.Text("python"),
            TimeSpan.FromSeconds(advantage.Positive("timeout-seconds", max: 86_400))
        );
    }

    /// <returns>Null if that setting names no file.</returns>
    public static (string Path, string Function)? FileIn(SettingSet values, string key) =>
        PythonFunction.NamedIn(values.Text(key), usual: key == Key ? "compute_advantages" : "compute_strata");

    /// <summary>For settings that will be read from another folder.</summary>
    public static void UseWholePaths(SettingSet values, Func<string, string> whole, string origin)
    {
        foreach (var key in (string[])[Key, StrataKey])
        {
            if (FileIn(values, key) is var (path, function))
                values.Assign(key, $"{whole(path)}:{function}", origin);
        }
    }

    /// <summary>For settings from a run's folder, which may be anyone's and must not choose what is run.</summary>
    public static void ForgetOutside(SettingSet values)
    {
        foreach (var key in (string[])[Key, "advantage.python"])
            values.Adopt(new SettingSet(), key);
    }
}
