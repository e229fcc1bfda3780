using System.Text.Json;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using Strata.Host.Settings;
using Strata.Host.Terminal;

namespace Strata.Host.Running.Replaying;

internal sealed record EpisodeFilter(int? Slot, int? Stratum, double? MinReward, double? MaxReward)
{
    public static EpisodeFilter None { get; } = new(null, null, null, null);

    public bool Admits(EpisodeRow row) =>
        !(row.Reward < MinReward || row.Reward > MaxReward)
        && (Slot is null || row.Slot == Slot)
        && (Stratum is null || row.Stratum == Stratum);
}

/// <summary>Prints or exports the episodes of some steps, and then those of some evaluations.</summary>
internal sealed class EpisodeListing(SavedRun run, RunHistory history, List<StepApplied> steps, EpisodeFilter filter)
{
    public List<Evaluated> Evaluations { get; init; } = [];

    public async Task WriteAsync(Invocation call, bool inFull, string? export)
    {
        using var file = export is null ? null : new OutputFile(export);
        using var table = ParquetEpisodes.IsFor(export)
            ? new ParquetEpisodes(file!.Writer.BaseStream, FigureNames())
            : null;
        var count = 0;
        await foreach (var trained in EpisodesAsync())
        {
            call.Interrupted.ThrowIfCancellationRequested();
            var row = EpisodeRow.Of(trained, run.Settings.Scoring);
            if (!filter.Admits(row))
                continue;
            count++;
            if (table is not null)
                table.Add(row);
            else if (file is not null)
                file.Writer.WriteLine(JsonSerializer.Serialize(row, TerminalOutput.JsonOptions));
            else
                call.Terminal.Result(row, LineOf(row) + (inFull ? $"\n{Transcript.Of(trained.Episode)}\n" : ""));
        }
        table?.Finish();
        file?.Commit();
        call.Terminal.Text($"{count:N0} episodes{(export is null ? "" : $" written to {export}")}.");
    }

    private static string LineOf(EpisodeRow row) =>
        row is { Stratum: { } stratum, Advantage: { } advantage }
            ? $"{new EpisodeLine(row.Step, row.Slot, row.Sample, stratum, row.Reward, advantage, row.Question, row.Prediction)}"
            : $"eval {row.Step} row {row.Slot}  reward {row.Reward:0.##}  {row.Question} → {row.Prediction ?? "(none)"}";

    /// <summary>A table's columns must be known before its first row, and the metrics have a mean of each figure.</summary>
    private List<string> FigureNames()
    {
        const string prefix = "reward/";
        var ofSteps = steps
            .SelectMany(step => step.Metrics.Keys)
            .Where(name => name.StartsWith(prefix, StringComparison.Ordinal))
            .Select(name => name[prefix.Length..]);
        var ofEvaluations = Evaluations.SelectMany(after => after.Sources).SelectMany(source => source.Figures.Keys);
        return [.. ofSteps.Union(ofEvaluations).Order(StringComparer.Ordinal)];
    }

    private async IAsyncEnumerable<TrainedEpisode> EpisodesAsync()
    {
        foreach (var step in steps)
        {
            foreach (var trained in (await history.GroupsAsync(step)).SelectMany(group => group))
                yield return trained;
        }
        foreach (var evaluation in Evaluations)
        {
            var plan = new StepPlan { Step = evaluation.Step };
            await foreach (var (episode, trajectory) in run.Journal.EpisodesOfAsync(evaluation))
                yield return new TrainedEpisode(episode, new ScoredTrajectory { Plan = plan, Trajectory = trajectory });
        }
    }
}
