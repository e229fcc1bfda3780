using Strata.Actors.Rollouts;
using Strata.Search.Questions;

namespace Strata.Host.Web.Dashboard.Explorer;

/// <summary>An episode as the explorer shows it. Only one that was trained on has a stratum and an advantage.</summary>
/// <param name="Ended">As <c>replay</c> names it, or <c>failed</c>.</param>
internal sealed record EpisodeView(int Sample, string Ended, int Searches, List<TurnView> Turns)
{
    public string? Failure { get; init; }

    public double? Reward { get; init; }

    public string? Answer { get; init; }

    public IReadOnlyDictionary<string, double>? Figures { get; init; }

    public int? Stratum { get; init; }

    public double? Advantage { get; init; }

    public List<AdvantageTerm>? Terms { get; init; }

    /// <param name="episode">One with a result.</param>
    public static EpisodeView Of(int sample, Episode episode, string ended, Tags tags)
    {
        var (result, turns) = (episode.Result!, TurnView.AllOf(episode, tags));
        if (result.TurnRewards.Count == turns.Count)
            turns = [.. turns.Zip(result.TurnRewards, (turn, reward) => turn with { Reward = reward })];
        return new EpisodeView(sample, ended, episode.Searches, turns)
        {
            Reward = result.Reward,
            Answer = result.HasAnswer ? result.Answer : null,
            Figures = result.Figures,
        };
    }

    /// <param name="cause">Null in a journal from before causes were kept.</param>
    public static EpisodeView OfFailed(int sample, Episode episode, string? cause, Tags tags) =>
        new(sample, "failed", episode.Searches, TurnView.AllOf(episode, tags))
        {
            Failure = cause ?? "The journal does not have the cause. Look for \"left out\" in the run's logs.",
        };
}
