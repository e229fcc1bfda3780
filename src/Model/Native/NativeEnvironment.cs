using System.Runtime.InteropServices;

namespace Strata.Model.Native;

/// <summary>The environment that native libraries read. .NET keeps a copy of its own, which they never see.</summary>
internal static partial class NativeEnvironment
{
    public static void Set(string name, string value) => _ = SetEnvironment(name, value, overwrite: 1);

    /// <summary>A value that the user has set stays.</summary>
    public static void SetDefault(string name, string value) => _ = SetEnvironment(name, value, overwrite: 0);

    [LibraryImport("libc", EntryPoint = "setenv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SetEnvironment(string name, string value, int overwrite);
}
