using System.Security.Cryptography;

namespace Strata.Search.Files;

/// <summary>Opens and identifies a file that the user named.</summary>
public static class InputFile
{
    public static FileStream Open(string path)
    {
        if (!File.Exists(path))
            throw new InvalidDataException(
                Directory.Exists(path)
                    ? $"{path}: this is a folder. Name a file."
                    : $"{path}: no such file. Check the path."
            );
        try
        {
            return new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 1 << 18);
        }
        catch (UnauthorizedAccessException error)
        {
            throw new InvalidDataException($"{path}: permission denied. Make the file readable.", error);
        }
    }

    public static string Sha256(string path) => Sha256(path, CancellationToken.None);

    internal static string Sha256(string path, CancellationToken cancellation)
    {
        using var file = Open(path);
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        var block = new byte[1 << 18];
        while (file.Read(block) is > 0 and var count)
        {
            cancellation.ThrowIfCancellationRequested();
            hash.AppendData(block, 0, count);
        }
        return Convert.ToHexStringLower(hash.GetHashAndReset());
    }
}
