using System.Globalization;
using System.Text.RegularExpressions;

namespace Strata.Model.Text.Jinja;

/// <summary>C's <c>strftime</c>, for midnight of a date.</summary>
internal static partial class DateFormat
{
    public static string Apply(string format, DateOnly date)
    {
        string Part(string pattern) => date.ToString(pattern, CultureInfo.InvariantCulture);
        return Directive()
            .Replace(format, directive => directive.Value[1..] switch
                {
                    "Y" => Part("yyyy"),
                    "y" => Part("yy"),
                    "m" => Part("MM"),
                    "-m" => Part("%M"),
                    "B" => Part("MMMM"),
                    "b" => Part("MMM"),
                    "d" => Part("dd"),
                    "-d" => Part("%d"),
                    "A" => Part("dddd"),
                    "a" => Part("ddd"),
                    "F" => Part("yyyy-MM-dd"),
                    "H" or "M" or "S" => "00",
                    "%" => "%",
                    _ => throw TemplateException.Unsupported($"{directive.Value} in a date's format"),
                });
    }

    [GeneratedRegex(@"%-?.?|\x00")]
    private static partial Regex Directive();
}
