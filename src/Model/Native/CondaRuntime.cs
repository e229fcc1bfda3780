using System.Runtime.InteropServices;
using System.Text;

namespace Strata.Model.Native;

/// <summary>
/// conda's libtorch needs conda's C++ library, which is newer than most systems'. .NET has loaded the system's before
/// any of Strata runs, and a process can have only one. So the program starts itself again, with the other preloaded.
/// </summary>
internal static partial class CondaRuntime
{
    private const string Library = "libstdc++.so.6";
    private const string Preload = "LD_PRELOAD";

    /// <summary>Holds the user's own LD_PRELOAD in the second process, after a colon.</summary>
    private const string UsersPreload = "STRATA_USERS_PRELOAD";

    /// <summary>Returns only if there is no need to. Call it before the command has read or written anything.</summary>
    /// <param name="libtorch">As the user has named it.</param>
    public static void RestartIfNeededFor(string libtorch)
    {
        if (Environment.GetEnvironmentVariable(UsersPreload) is [':', .. var own])
        {
            // A reward's Python may belong to another environment.
            Environment.SetEnvironmentVariable(Preload, own.Length > 0 ? own : null);
            Environment.SetEnvironmentVariable(UsersPreload, null);
        }
        else if (OperatingSystem.IsLinux() && libtorch.Length > 0 && NewerLibraryBeside(libtorch) is { } newer)
        {
            var users = Environment.GetEnvironmentVariable(Preload) ?? "";
            NativeEnvironment.Set(UsersPreload, $":{users}");
            NativeEnvironment.Set(Preload, $"{newer} {users}".TrimEnd());
            var arguments = Encoding.UTF8.GetString(File.ReadAllBytes("/proc/self/cmdline")).Split('\0')[..^1];
            // If this fails, loading libtorch will, and says why.
            _ = Execute(Environment.ProcessPath!, [.. arguments, null]);
        }
    }

    private static string? NewerLibraryBeside(string libtorch)
    {
        if (Libtorch.TryFind(libtorch) is not { } folder || !File.Exists(Path.Combine(folder, Library)))
            return null;
        var theirs = File.ResolveLinkTarget(Path.Combine(folder, Library), returnFinalTarget: true)?.FullName ?? "";
        var loaded = File.ReadLines("/proc/self/maps")
            .FirstOrDefault(line => line.Contains(Library, StringComparison.Ordinal));
        // The loader splits LD_PRELOAD at spaces and colons.
        return VersionOf(theirs) > VersionOf(loaded ?? "") && !theirs.AsSpan().ContainsAny(' ', ':') ? theirs : null;
    }

    private static Version VersionOf(string path) =>
        Version.TryParse(path.Split(".so.")[^1], out var version) ? version : new Version();

    [LibraryImport("libc", EntryPoint = "execv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Execute(string program, string?[] arguments);
}
