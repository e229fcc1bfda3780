using System.Security.Cryptography;
using System.Text;

namespace Strata.Host.Settings.Security;

internal static class Secrets
{
    public const string TokenName = "token";

    /// <summary>The folder's token, made now if it has none.</summary>
    public static string TokenIn(string folder)
    {
        var path = Path.Combine(folder, TokenName);
        if (!File.Exists(path) || new FileInfo(path).Length < 32)
            Write(path, Convert.ToHexStringLower(RandomNumberGenerator.GetBytes(24)));
        return File.ReadAllText(path).Trim();
    }

    /// <summary>Only its owner can read the file, from the moment that it exists.</summary>
    public static void Write(string path, string secret)
    {
        var options = new FileStreamOptions { Mode = FileMode.Create, Access = FileAccess.Write };
        if (!OperatingSystem.IsWindows())
            options.UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        using var file = new StreamWriter(path, options);
        file.Write(secret + "\n");
    }

    public static bool Match(string? given, string? expected) =>
        given is not null
        && expected is not null
        && CryptographicOperations.FixedTimeEquals(Encoding.UTF8.GetBytes(given), Encoding.UTF8.GetBytes(expected));
}
