using System.Text;

namespace PathQuestion;

/// <summary>A tenth of the entities. Every question about one of them is held out, in all of its wordings.</summary>
internal sealed record Fold(int Number)
{
    public bool HoldsOut(string entity) => Crc32(entity) % 10 == Number;

    /// <summary>As zlib computes it.</summary>
    private static uint Crc32(string text)
    {
        var crc = uint.MaxValue;
        foreach (var value in Encoding.UTF8.GetBytes(text))
        {
            crc ^= value;
            for (var bit = 0; bit < 8; bit++)
                crc = (crc & 1) == 0 ? crc >> 1 : (crc >> 1) ^ 0xEDB88320;
        }
        return ~crc;
    }
}
