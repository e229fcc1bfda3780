using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text;

namespace Strata.Tests.Support;

/// <summary>Compiles the tests' native stand-ins, once for each version of their sources.</summary>
internal static class NativeBuild
{
    /// <summary>Skips the test where there is no compiler.</summary>
    /// <param name="build">Fills the folder.</param>
    public static string Folder(string name, IEnumerable<string> sources, Action<string> build)
    {
        var canBuild =
            RuntimeInformation.RuntimeIdentifier == "linux-x64" && Tools.Run("g++", "--version").ExitCode == 0;
        TestSetup.Require(canBuild, "This test needs g++ on Linux x64.");
        var version = Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(string.Concat(sources))))[..12];
        return SharedFolders.Once($"{name}-{version}", build);
    }
}
