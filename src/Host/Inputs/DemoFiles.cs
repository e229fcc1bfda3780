using System.Security.Cryptography;
using System.Text;
using Strata.Search.Demo;

namespace Strata.Host.Inputs;

/// <summary>
/// What <c>demo:…</c> stands for. The data is written out as files, so that it goes through the same readers as any
/// other.
/// </summary>
internal static class DemoFiles
{
    public const string Prefix = "demo:";
    public const string Starter = "starter";
    private static readonly Lazy<IReadOnlyDictionary<string, string>> Data = new(DemoData.Files);

    public static string PathOf(string name)
    {
        if (name == Starter)
            return Path.Combine(AppContext.BaseDirectory, Starter);
        if (!Data.Value.TryGetValue(name, out var text))
            throw new InvalidDataException(
                $"{Prefix}{name}: no such demo file. There are {Starter}, {string.Join(", ", Data.Value.Keys)}."
            );

        var bytes = Encoding.UTF8.GetBytes(text);
        return UserCache.Put(
            UserCache.PathOf("demo", Convert.ToHexStringLower(SHA256.HashData(bytes))[..16], name),
            bytes
        );
    }
}
