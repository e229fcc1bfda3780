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

    /// <summary>Null unless it gave one for each turn. The score is then their sum.</summary>
    public IReadOnlyList<double>? TurnRewards { get; init; }

    /// <summary>Reads a score, or a record with one. A score is a number, or a list of them. True and false count as 1 and 0.</summary>
    /// <param name="source">What gave it, for errors.</param>
    public static RewardReply Read(JsonElement reply, string source)
    {
        CallFailedException Unfit(string what) => new(Blame.Call, $"{source} gave {what}.");
        var isRecord = reply.ValueKind == JsonValueKind.Object;
        var given = isRecord && reply.TryGetProperty(ScoreKey, out var field) ? field : reply;
        List<double?>? turns =
            given.ValueKind == JsonValueKind.Array ? [.. given.EnumerateArray().Select(NumberOf)] : null;
        if (
            (turns is null || turns.Contains(null) ? NumberOf(given) : turns.Sum()) is not { } score
            || !double.IsFinite(score)
        )
        {
            var text = ServerReplies.Excerpt(reply.GetRawText());
            throw Unfit($"{text}. Return a finite number, or a dict with one as \"{ScoreKey}\"");
        }
        return new RewardReply(score, isRecord ? FiguresIn(reply, source, ScoreKey) : [])
        {
            TurnRewards = turns?.ConvertAll(turn => turn!.Value),
        };
    }

    /// <summary>A record's numbers, but for those named.</summary>
    public static Dictionary<string, double> FiguresIn(JsonElement record, string source, params string[] except)
    {
        var figures = new Dictionary<string, double>();
        foreach (var other in record.EnumerateObject())
        {
            if (!except.Contains(other.Name) && NumberOf(other.Value) is { } number)
                figures[other.Name] = number;
        }
        return figures.Count <= MaxFigures && figures.Keys.All(name => name.Length <= MaxNameLength)
            ? figures
            : throw new CallFailedException(
                Blame.Call,
                $"{source} gave over {MaxFigures} numbers, or a name of over {MaxNameLength} characters. Return less."
            );
    }

    public static double? NumberOf(JsonElement value) =>
        value.ValueKind switch
        {
            JsonValueKind.Number when value.TryGetDouble(out var number) && double.IsFinite(number) => number,
            JsonValueKind.True => 1,
            JsonValueKind.False => 0,
            _ => null,
        };
}
