using System.Text.Json;
using Strata.Actors.Replaying;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Host.Settings;
using Strata.Host.Terminal;

namespace Strata.Host.Running.Replaying;

internal sealed record EpisodeFilter(int? Slot, int? Stratum, double? MinReward, double? MaxReward)
{
    public static EpisodeFilter None { get; } = new(null, null, null, null);

    public async IAsyncEnumerable<TrainedEpisode> Apply(
        RunHistory history,
        IEnumerable<StepApplied> steps,
        Scoring scoring
    )
    {
        foreach (var step in steps)
        {
            foreach (var trained in (await history.GroupsAsync(step)).SelectMany(group => group))
            {
                if (Admits(trained, scoring))
                    yield return trained;
            }
        }
    }

    private bool Admits(TrainedEpisode trained, Scoring scoring)
    {
        var reward = trained.Episode.Result!.Reward;
        var isOutOfRange = reward < MinReward || reward > MaxReward;
        return !isOutOfRange
            && (Slot is null || trained.Slot == Slot)
            && (Stratum is null || scoring.Strata.StratumOf(trained.Scored.Trajectory) == Stratum);
    }
}

internal static class EpisodeListing
{
    public static async Task WriteAsync(
        Invocation call,
        IAsyncEnumerable<TrainedEpisode> episodes,
        Scoring scoring,
        bool inFull,
        string? export
    )
    {
        using var file = export is null ? null : new OutputFile(export);
        var count = 0;
        await foreach (var trained in episodes)
        {
            call.Interrupted.ThrowIfCancellationRequested();
            count++;
            var episode = trained.Episode;
            var stratum = scoring.Strata.StratumOf(trained.Scored.Trajectory);
            var row = new
            {
                trained.Step,
                trained.Slot,
                trained.Sample,
                Stratum = stratum,
                episode.Searches,
                episode.Result!.Reward,
                trained.Scored.Advantage,
                episode.Question.Id,
                episode.Question.Source,
                Question = episode.Question.Text,
                GoldenAnswers = episode.Question.Answers,
                Prediction = Transcript.AnswerOf(episode),
                Prompt = episode.Question.StoredPrompt,
                Segments = Transcript.Segments(episode),
            };
            if (file is not null)
                file.Writer.WriteLine(JsonSerializer.Serialize(row, TerminalOutput.JsonOptions));
            else
                call.Terminal.Result(row, Line(trained, stratum) + (inFull ? $"\n{Transcript.Of(episode)}\n" : ""));
        }
        file?.Commit();
        call.Terminal.Text($"{count:N0} episodes{(export is null ? "" : $" written to {export}")}.");
    }

    private static EpisodeLine Line(TrainedEpisode trained, int stratum) =>
        new(
            trained.Step,
            trained.Slot,
            trained.Sample,
            stratum,
            trained.Episode.Result!.Reward,
            trained.Scored.Advantage,
            trained.Episode.Question.Text,
            Transcript.AnswerOf(trained.Episode)
        );
}
