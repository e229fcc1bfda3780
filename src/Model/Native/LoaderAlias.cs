using System.Runtime.InteropServices;

namespace Strata.Model.Native;

/// <summary>Until it is disposed, glibc's loader takes a loaded library for the file at another path.</summary>
internal sealed unsafe class LoaderAlias : IDisposable
{
    private readonly nint* name;
    private readonly nint realName;

    /// <param name="library">A handle from the loader. It is a <c>link_map</c>, whose second field is the path.</param>
    public LoaderAlias(nint library, string path)
    {
        name = (nint*)library + 1;
        realName = *name;
        // It is never freed, since another thread may be reading it in a search of its own.
        *name = Marshal.StringToCoTaskMemUTF8(path);
    }

    public void Dispose() => *name = realName;
}
