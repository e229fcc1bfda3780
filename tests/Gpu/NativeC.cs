using System.Runtime.InteropServices;

namespace Strata.Tests.Gpu;

/// <summary>The C library, for doing what a native library would.</summary>
internal static partial class NativeC
{
    [LibraryImport("libc", EntryPoint = "getenv", StringMarshalling = StringMarshalling.Utf8)]
    public static partial nint Variable(string name);

    [LibraryImport("libc", EntryPoint = "fopen", StringMarshalling = StringMarshalling.Utf8)]
    public static partial nint Open(string path, string mode);

    [LibraryImport("libc", EntryPoint = "fputs", StringMarshalling = StringMarshalling.Utf8)]
    public static partial int Put(string text, nint file);

    [LibraryImport("libc", EntryPoint = "fclose")]
    public static partial int Close(nint file);
}
