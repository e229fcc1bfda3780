using System.Text.Json;
using Strata.Search.Remote;

namespace Strata.Search.Rewards.Outside;

/// <param name="Figures">The reward's other numbers, which become metrics.</param>
internal sealed record RewardReply(double Score, IReadOnlyDictionary<string, double> Figures)
{
    /// <summary>They travel with every trajectory, and stay in every step's metrics.</summary>
    public const int MaxFigures = 50;
    private const int MaxNameLength = 80;
    private const string ScoreKey = "score";

    public RewardReply(double score)
        : this(score, new Dictionary<string, double>()) { }

    /// <summary>Reads a number, or a record with a score. True and false count as 1 and 0.</summary>
    /// <param name="source">What gave it, for errors.</param>
    public static RewardReply Read(JsonElement reply, string source)
    {
        CallFailedException Unfit(string what) => new(Blame.Call, $"{source} gave {what}.");
        var isRecord = reply.ValueKind == JsonValueKind.Object;
        var given = isRecord && reply.TryGetProperty(ScoreKey, out var field) ? field : reply;
        if (NumberOf(given) is not { } score)
        {
            var text = ServerReplies.Excerpt(reply.GetRawText());
            throw Unfit($"{text}. Return a finite number, or a dict with one as \"{ScoreKey}\"");
        }
        if (!isRecord)
            return new RewardReply(score);

        var figures = new Dictionary<string, double>();
        foreach (var other in reply.EnumerateObject())
        {
            if (other.Name != ScoreKey && NumberOf(other.Value) is { } number)
                figures[other.Name] = number;
        }
        return figures.Count <= MaxFigures && figures.Keys.All(name => name.Length <= MaxNameLength)
            ? new RewardReply(score, figures)
            : throw Unfit($"over {MaxFigures} numbers, or a name of over {MaxNameLength} characters. Return less");
    }

    private static double? NumberOf(JsonElement value) =>
        value.ValueKind switch
        {
            JsonValueKind.Number when value.TryGetDouble(out var number) && double.IsFinite(number) => number,
            JsonValueKind.True => 1,
            JsonValueKind.False => 0,
            _ => null,
        };
}
