using System.Text;
using System.Text.RegularExpressions;

namespace Strata.Search.Files;

/// <summary>Python writes a missing number as a bare NaN, which JSON does not allow.</summary>
internal static partial class NonFiniteNumbers
{
    /// <returns>The record with those as null, or null if it has none.</returns>
    public static byte[]? TryReplaceWithNull(ReadOnlySpan<byte> record)
    {
        var text = Encoding.UTF8.GetString(record);
        var replaced = StringOrNonFinite().Replace(text, match => match.ValueSpan[0] == '"' ? match.Value : "null");
        return replaced == text ? null : Encoding.UTF8.GetBytes(replaced);
    }

    [GeneratedRegex(
        """
            "(?>[^"\\]+|\\.)*"|NaN|-?Infinity
            """
    )]
    private static partial Regex StringOrNonFinite();
}
