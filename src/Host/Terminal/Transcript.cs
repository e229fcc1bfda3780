using System.Text.Json;
using Strata.Actors.Rollouts;

namespace Strata.Host.Terminal;

internal static class Transcript
{
    /// <summary>What the model wrote stands at the margin; what it was shown is indented.</summary>
    public static string Of(Episode episode) =>
        string.Join(
            '\n',
            episode.Segments.SelectMany(segment =>
                segment
                    .Text.Trim()
                    .Split('\n')
                    .Select(line => (segment.Kind == Actors.Wire.SegmentKind.Generated ? "  " : "      ") + line)
            )
        );

    /// <summary>The form that <c>sft</c> reads.</summary>
    public static IEnumerable<object> Segments(Episode episode) =>
        episode
            .Segments.Where(segment => segment.Ending is null)
            .Select(segment => new { Kind = KindOf(segment), segment.Text });

    public static string KindOf(Actors.Wire.Segment segment) =>
        JsonNamingPolicy.SnakeCaseLower.ConvertName($"{segment.Kind}");

    public static string? AnswerOf(Episode episode) =>
        episode.Result is { HasAnswer: true } result ? result.Answer : null;
}
