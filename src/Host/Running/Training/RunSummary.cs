using Strata.Actors.Evaluation;
using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Host.Running.Folders;
using Strata.Host.Terminal;

namespace Strata.Host.Running.Training;

/// <summary>How a finished run ends: one question before and after, and the figures.</summary>
internal static class RunSummary
{
    private const int QuestionsConsidered = 30;

    /// <param name="stop">Null if the run has finished.</param>
    public static async Task ShowAsync(
        TerminalOutput terminal,
        RunStatus status,
        StopReport? stop,
        JournalReader journal,
        RunFolder folder
    )
    {
        var before = status.FirstEvaluation;
        var done = stop?.Done ?? status.Step;
        // A run that was stopped may not have been scored since its last steps, or at all.
        var after = status.LastEvaluation is { Step: 0 } && done > 0 ? null : status.LastEvaluation;
        var isFinished = status.Phase == RunPhase.Finished;
        var early = done < status.Steps ? $" of {status.Steps}, since the evaluations had stopped rising" : "";
        var best = BestCheckpoint(status, folder);
        var text = stop is null
            ? $"Trained {done} steps{early}. The model is in {folder.Model}."
            : $"Stopped after step {stop.Done} of {status.Steps}. {stop.Saved} The same command resumes.";
        if (best is not null)
            text = $"The best evaluation was after step {status.BestStep}, whose checkpoint is {best}.\n{text}";
        if (before is not null && after is null)
        {
            text = $"The trained weights have not been scored.\n{text}";
        }
        else if (before is not null && after is not null)
        {
            await TryShowExampleAsync(terminal, journal, before, after);
            var reward = after.RankedByReward
                ? $"Reward {before.Overall(s => s.Reward):0.000} → {after.Overall(s => s.Reward):0.000}. "
                : "";
            var match = after.ExactMatch() is { } matches
                ? $"Exact match {before.ExactMatch():0.000} → {matches:0.000} and searches"
                : "Searches";
            text =
                $"{reward}{match} "
                + $"{before.Overall(s => s.Searches):0.00} → {after.Overall(s => s.Searches):0.00} on "
                + $"{QuestionsOf(before, after)}{(after.Step == done ? "" : $", at step {after.Step}")}.\n{text}";
        }
        terminal.Result(
            new
            {
                Steps = done,
                EmBefore = before?.ExactMatch(),
                EmAfter = after?.ExactMatch(),
                SearchesBefore = before?.Overall(s => s.Searches),
                SearchesAfter = after?.Overall(s => s.Searches),
                RewardBefore = RewardOf(before),
                RewardAfter = RewardOf(after),
                AfterStep = after?.Step,
                status.WeightsSha256,
                BestStep = before is null ? (int?)null : status.BestStep,
                BestCheckpoint = best,
                Model = isFinished ? folder.Model : null,
                State = isFinished ? "finished" : "stopped",
                stop?.Checkpoint,
                status.Ranks,
            },
            text
        );
    }

    /// <returns>The link to it, where the file system has links. Null if there is no such checkpoint.</returns>
    private static string? BestCheckpoint(RunStatus status, RunFolder folder)
    {
        var path = new CheckpointFolder(folder.Checkpoints, keep: 1).PathOf(status.BestStep);
        var isLinked = Path.GetFileName(new FileInfo(folder.Best).LinkTarget) == Path.GetFileName(path);
        return !Directory.Exists(path) ? null
            : isLinked ? folder.Best
            : path;
    }

    private static double? RewardOf(Evaluated? evaluation) =>
        evaluation is { Sources: [{ HasReward: true }, ..] } ? evaluation.Overall(s => s.Reward) : null;

    private static string QuestionsOf(Evaluated before, Evaluated after)
    {
        var first = before.Sources.Sum(source => source.Count);
        var last = after.Sources.Sum(source => source.Count);
        return first == last ? $"{last} questions" : $"a sample of {first} questions before, and all {last} after";
    }

    /// <summary>The run has ended well, even if its database has just gone away.</summary>
    private static async Task TryShowExampleAsync(
        TerminalOutput terminal,
        JournalReader journal,
        Evaluated first,
        Evaluated last
    )
    {
        try
        {
            await ShowExampleAsync(terminal, journal, first.Branch, last);
        }
        catch (JournalUnavailableException away)
        {
            terminal.Warn($"No example is shown. {away.Message}");
        }
    }

    /// <summary>Of the first few questions, the one that improved most.</summary>
    private static async Task ShowExampleAsync(
        TerminalOutput terminal,
        JournalReader journal,
        int firstBranch,
        Evaluated last
    )
    {
        var pairs = new List<(Episode Before, Episode After)>();
        for (var slot = 0; slot < Math.Min(QuestionsConsidered, last.Sources.Sum(source => source.Count)); slot++)
        {
            if (
                (
                    await journal.PromptAsync(0, slot, firstBranch, evaluation: true),
                    await journal.PromptAsync(last.Step, slot, last.Branch, evaluation: true)
                ) is
                ({ Episodes: [{ Result: not null } first] }, { Episodes: [{ Result: not null } second] })
            )
                pairs.Add((first, second));
        }
        if (pairs.Count == 0)
            return;

        double ScoreOf(Episode episode) => last.RankedByReward ? episode.Result!.Reward : episode.Result!.ExactMatch;
        var (before, after) = pairs.MaxBy(pair => ScoreOf(pair.After) - ScoreOf(pair.Before));
        string VerdictOn(Episode episode) =>
            (last.RankedByReward, ScoreOf(episode)) switch
            {
                (true, var reward) => $"reward {reward:0.###}",
                (_, 1) => "right",
                _ => "wrong",
            };
        string Shown(string when, Episode episode) => $"{when} ({VerdictOn(episode)}):\n{Transcript.Of(episode)}";
        terminal.Text(
            $"\n{before.Question.Text}  Expected: {(before.Question.Answers is [var gold, ..] ? gold : "(no answer)")}"
                + $"\n{Shown("Before", before)}\n{Shown("After", after)}\n"
        );
    }
}
