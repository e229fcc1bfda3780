using System.Globalization;
using System.Text;

namespace Strata.Tests.Inputs;

/// <summary>Makes damaged inputs from good ones, the same for the same seed.</summary>
internal sealed class Mutator(int seed, IReadOnlyList<byte[]> samples)
{
    private static readonly string[] Troubles =
    [
        .. "{ } [ ] ( ) \" ' \\ , : . - + | % # ~ = * $ ${ \"\"\" 0 -1 1e999 99999999999999999999 NaN null none \\ud800 \\u".Split(
            ' '
        ),
        " ",
        "\n",
        "\r",
        "\t",
        "\0",
        "é",
        "😀",
    ];

    private readonly Random random = new(seed);

    public Mutator(int seed, IEnumerable<string> samples)
        : this(seed, [.. samples.Select(Encoding.UTF8.GetBytes)]) { }

    /// <summary><c>STRATA_FUZZ</c> multiplies the rounds of the quick form.</summary>
    public static int Rounds(int quick) =>
        quick * int.Parse(Environment.GetEnvironmentVariable("STRATA_FUZZ") ?? "1", CultureInfo.InvariantCulture);

    public string NextText() => Encoding.UTF8.GetString(Next());

    public byte[] Next()
    {
        var bytes = samples[random.Next(samples.Count)];
        for (var changes = random.Next(1, 4); changes > 0; changes--)
        {
            var start = random.Next(bytes.Length + 1);
            var end =
                random.Next(30) == 0 ? bytes.Length : Math.Min(bytes.Length, start + random.Next(4) * random.Next(4));
            bytes = [.. bytes[..start], .. Insertion(), .. bytes[end..]];
        }
        return bytes;
    }

    private byte[] Insertion()
    {
        var trouble = Encoding.UTF8.GetBytes(Troubles[random.Next(Troubles.Length)]);
        var other = samples[random.Next(samples.Count)];
        return random.Next(20) switch
        {
            0 => [(byte)random.Next(256)],
            1 => [.. Enumerable.Repeat(trouble, random.Next(300)).SelectMany(part => part)],
            < 6 => [],
            < 12 => trouble,
            _ => [.. other.Skip(random.Next(other.Length)).Take(random.Next(24))],
        };
    }
}
