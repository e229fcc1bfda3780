using System.Security.Cryptography;
using System.Text;
using Strata.Search.Files;

namespace Strata.Search.Rewards.Outside;

/// <summary>A function in a user's file. The file is read once, so an edit does not reach a run under way.</summary>
internal sealed record PythonFunction(string Path, string Name, string Source)
{
    public string Sha256 => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(Source)));

    public static PythonFunction Read(string path, string name)
    {
        using var file = new StreamReader(InputFile.Open(path), new UTF8Encoding(false, throwOnInvalidBytes: true));
        try
        {
            return new PythonFunction(System.IO.Path.GetFullPath(path), name, file.ReadToEnd());
        }
        catch (DecoderFallbackException error)
        {
            throw new InvalidDataException($"{path}: it is not UTF-8. Save it as that.", error);
        }
    }

    public override string ToString() => $"{Name} in {Path}";
}
