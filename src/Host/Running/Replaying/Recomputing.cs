using Strata.Actors.Learning;
using Strata.Actors.Plumbing;
using Strata.Actors.Replaying;
using Strata.Actors.Runs;
using Strata.Host.Inputs;
using Strata.Host.Running.Folders;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;
using Strata.Host.Terminal;
using Strata.Model.Native;
using Strata.Search.Questions;

namespace Strata.Host.Running.Replaying;

/// <summary>The parts of <c>replay</c> that compute weights.</summary>
internal static class Recomputing
{
    public static async Task VerifyAsync(Invocation call, SavedRun run, RunHistory history)
    {
        var settings = run.Settings;
        var policy = run.InitialModel();
        using var devices = call.OpenDevices(settings.Device);
        using var fold = new PolicyFold(policy.Folder, devices, settings.LearningOn(devices.First));
        var verifier = new Verifier(
            fold,
            policy.Agent,
            policy.Text,
            settings.Reward.InProcess,
            settings.Scoring,
            ScheduleOf(call, run, policy)
        )
        {
            TakesJournaledRewards = settings.Reward.IsOutside,
        };
        var steps = new List<VerifiedStep>();
        await foreach (var step in verifier.VerifyAllAsync(history))
        {
            call.Interrupted.ThrowIfCancellationRequested();
            call.Terminal.Status($"step {step.Step} of {history.Steps.Count}");
            steps.Add(step);
        }
        call.Terminal.Status("");
        new Verdict(steps, [.. history.Recomputed.Select(other => other.Step).Distinct()], fold.Sha256)
        {
            Gap = run.Journal.Gap,
        }.Report(call.Terminal);
    }

    public static async Task RebuildAsync(Invocation call, SavedRun run, RunHistory history, string output)
    {
        OutputFolder.RequireEmpty(output);
        var sha256 = await WriteModelAsync(call, run, history, output, run.Settings.Model.SavePrecision);
        call.Terminal.Result(
            new
            {
                Step = history.Steps.Count,
                Model = output,
                WeightsSha256 = sha256,
            },
            $"The model as of step {history.Steps.Count} is in {output}."
        );
    }

    /// <summary>
    /// The new run starts from that model, with a fresh optimiser, at the next question of the old run's schedule.
    /// </summary>
    public static async Task ForkAsync(
        Invocation call,
        SavedRun run,
        RunHistory history,
        string output,
        Action<SettingSet> change
    )
    {
        OutputFolder.RequireEmpty(output);
        var values = RunRecord.Read(run.Folder.Settings).Settings;
        var old = run.Settings.Run;
        string model = Path.GetFullPath(Path.Combine(output, "start")),
            recipe = Path.Combine(output, "recipe.hocon");
        var drawn =
            history.Steps.Count * old.Prompts
            + Schedule.PassedOver(history.Steps.Select(step => step.Metrics), old.Prompts);
        values.Assign("train.skip-prompts", $"{old.SkippedPrompts + drawn}", "fork");
        values.Assign("train.steps", $"{Math.Max(1, old.Steps - history.Steps.Count)}", "fork");
        Rules.UseCurrent(values);
        change(values);
        values.Assign(
            new Assignment(
                "tools.cache",
                [.. values.List("tools.cache").Select(InputPaths.Absolute)],
                IsList: true,
                "fork"
            )
        );
        CreditChoice.UseWholePaths(values, InputPaths.Absolute, "fork");
        values.Assign("model.path", model, "fork");
        values.Assign("model.random-weights", "false", "fork");
        values.Assign("journal.url", run.Record.Settings.Text("journal.url"), "fork");
        _ = call.SettingsOf(values);
        if ((await run.Journal.RunAsync()).Changes.Any(set => set.FromStep <= history.Steps.Count))
            call.Terminal.Warn(
                "A fork begins from the run's recipe, without what \"run set\" changed. "
                    + "To keep that, give it here with --method, --alpha or --set."
            );

        var sha256 = await WriteModelAsync(call, run, history, model, Precision.Fp32);
        File.WriteAllText(
            recipe,
            $"# Forked from run {run.Record.Id} after step {history.Steps.Count}.\n{values.ToHocon()}"
        );
        call.Terminal.Result(
            new
            {
                Step = history.Steps.Count,
                Recipe = recipe,
                WeightsSha256 = sha256,
            },
            $"Forked after step {history.Steps.Count}. Train it with: "
                + $"strata train {recipe} --run {Path.Combine(output, "run")}"
        );
    }

    private static async Task<string> WriteModelAsync(
        Invocation call,
        SavedRun run,
        RunHistory history,
        string output,
        Precision precision
    )
    {
        var settings = run.Settings;
        using var devices = call.OpenDevices(settings.Device);
        using var fold = new PolicyFold(run.InitialModel().Folder, devices, settings.LearningOn(devices.First));
        var recovery = new Recovery(
            fold,
            new CheckpointFolder(run.Folder.Checkpoints, settings.Checkpoint.Keep),
            call.Terminal.Warn
        )
        {
            Progress = step => call.Terminal.Status($"recomputing step {step} of {history.Steps.Count}"),
        };
        await recovery.RunAsync(history, call.Interrupted);
        call.Terminal.Status("");
        await Blocking.Run(() => fold.SaveModel(output, precision, mergeAdapters: true));
        return fold.Sha256;
    }

    /// <summary>
    /// The journal holds each question, so the files are needed only to check that those were the scheduled ones.
    /// </summary>
    private static Schedule? ScheduleOf(Invocation call, SavedRun run, PolicyFiles policy)
    {
        var files = new DataReader(call, run.Settings).QuestionsToReward(run.Settings.Data.Questions) with
        {
            Warn = _ => { },
        };
        if (HashIfPresent(files) == run.Record.Inputs["questions"])
            return new Schedule(policy.ReadQuestions(files), run.Settings.Run);
        call.Terminal.Warn(
            "The question files have moved or changed, so the schedule is not checked. Name them with --questions."
        );
        return null;
    }

    private static string? HashIfPresent(QuestionFiles files)
    {
        try
        {
            return RunInputs.HashOf(files.Files, files.Cancellation);
        }
        catch (InvalidDataException)
        {
            return null;
        }
    }
}
