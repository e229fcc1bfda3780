using System.Security.Cryptography;
using System.Text;

namespace Strata.Actors.Generation.Servers;

/// <summary>Who gives a server weights. Each part is a short hash.</summary>
/// <param name="Machine">Processes with the same one also share the lock that keeps a second run off a server.</param>
internal sealed record ServerUser(string Run, string Machine)
{
    public static ServerUser Of(string run, string machine) => new(Short(run), Short(machine));

    private static string Short(string text) =>
        Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)))[..6];
}

/// <summary>
/// What Strata calls the weights that it gives a server, as their version or as the adapter's name. The server repeats
/// it to whoever asks, so it tells other runs and evaluations what the server holds, and whether it is in use.
/// </summary>
/// <param name="Hash">The start of the weights' hash.</param>
/// <param name="Nonce">vLLM keeps what it has cached under a name, so none is used twice.</param>
/// <param name="IsReleased">Whether the run has let go of the server.</param>
internal sealed record WeightsName(ServerUser User, string Hash, string Nonce, bool IsReleased = false)
{
    private const string Prefix = "strata";
    private const string Released = "released";
    private const int HashLength = 12;

    /// <summary>For weights that are still being loaded.</summary>
    public WeightsName Unfinished => this with { Hash = "loading" };

    public static WeightsName New(ServerUser user, string sha256) =>
        new(user, StartOf(sha256), Guid.NewGuid().ToString("N")[..12]);

    /// <summary>Also true of the names that earlier releases gave, which say nothing more.</summary>
    public static bool IsFromTraining(string? name) => name?.StartsWith($"{Prefix}-", StringComparison.Ordinal) == true;

    public static WeightsName? TryParse(string? name) =>
        name?.Split('-') is [Prefix, var run, var machine, var hash, var nonce, .. var rest]
            ? new WeightsName(new ServerUser(run, machine), hash, nonce, IsReleased: rest is [Released])
            : null;

    public bool IsOf(string sha256) => Hash == StartOf(sha256);

    public override string ToString() =>
        $"{Prefix}-{User.Run}-{User.Machine}-{Hash}-{Nonce}{(IsReleased ? $"-{Released}" : "")}";

    private static string StartOf(string sha256) => sha256[..Math.Min(HashLength, sha256.Length)];
}
