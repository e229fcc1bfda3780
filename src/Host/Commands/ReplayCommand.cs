using System.CommandLine;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Host.Running.Replaying;
using Strata.Host.Settings;

namespace Strata.Host.Commands;

internal sealed class ReplayCommand
{
    private static readonly SettingFlag[] Rescorers = [SettingFlag.Alpha, SettingFlag.Strata, SettingFlag.Advantage];

    private readonly Argument<string> folder = new("DIR") { Description = "The run's folder." };
    private readonly Option<bool> verify = new("--verify")
    {
        Description = "Compute every reward, advantage and update again, and compare.",
    };
    private readonly Option<int?> step = new("--step")
    {
        Description = "Only this step; or the step to rebuild or fork from.",
        HelpName = "N",
    };
    private readonly Option<int?> prompt = new("--prompt")
    {
        Description = "Only the prompts in this slot, from 0.",
        HelpName = "SLOT",
    };
    private readonly Option<int?> stratum = new("--stratum") { Description = "Only this stratum.", HelpName = "K" };
    private readonly Option<double?> minReward = new("--min-reward")
    {
        Description = "Only episodes with at least this reward.",
        HelpName = "R",
    };
    private readonly Option<double?> maxReward = new("--max-reward")
    {
        Description = "Only episodes with at most this reward.",
        HelpName = "R",
    };
    private readonly Option<bool> show = new("--show") { Description = "Print the episodes in full." };
    private readonly Option<string> export = new("--export")
    {
        Description = "Write the episodes as JSON Lines or, to FILE.parquet, as Parquet. sft accepts either.",
        HelpName = "FILE",
    };
    private readonly Option<bool?> evaluations = new("--evaluations")
    {
        Description = "Whether to take the evaluations' episodes too. By default, only Parquet has them.",
    };
    private readonly Option<string> rebuild = new("--rebuild")
    {
        Description = "Write the model as of --step.",
        HelpName = "DIR",
    };
    private readonly Option<string> fork = new("--fork")
    {
        Description = "Prepare a new run from the model as of --step, with any other settings.",
        HelpName = "DIR",
    };
    private readonly Command command;
    private readonly SettingOptions options;

    private ReplayCommand()
    {
        command = new Command(
            "replay",
            "Read, verify or re-score a run from its journal, with no generation, retriever or tools."
        )
        {
            folder,
            verify,
            step,
            prompt,
            stratum,
            minReward,
            maxReward,
            show,
            export,
            evaluations,
            rebuild,
            fork,
        };
        options = new SettingOptions(
            command,
            [
                .. Rescorers,
                SettingFlag.Method,
                SettingFlag.Model,
                SettingFlag.Questions,
                SettingFlag.ToolCache,
                .. SettingFlag.Devices,
                SettingFlag.Journal,
            ]
        );
    }

    public static Command Create()
    {
        var replay = new ReplayCommand();
        return replay.command.Runs(replay.RunAsync);
    }

    private async Task RunAsync(Invocation call)
    {
        var filter = new EpisodeFilter(call.Get(prompt), call.Get(stratum), call.Get(minReward), call.Get(maxReward));
        var lists =
            filter != EpisodeFilter.None
            || call.Get(show)
            || call.Get(export) is not null
            || call.Get(evaluations) is not null;
        var changesScoring = Rescorers.Any(flag => options.Given(call, flag) is not null);
        foreach (var flag in (SettingFlag[])[SettingFlag.Method, SettingFlag.ToolCache])
        {
            if (options.Given(call, flag) is not null && call.Get(fork) is null)
                throw new InvalidDataException($"{flag.Name} is for the new run of a fork. Add --fork DIR.");
        }
        bool[] modes =
        [
            call.Get(verify),
            call.Get(rebuild) is not null,
            call.Get(fork) is not null,
            lists,
            changesScoring && call.Get(fork) is null,
        ];
        if (modes.Count(chosen => chosen) > 1)
            throw new InvalidDataException(
                "Choose one of --verify, --rebuild, --fork, re-scoring with --alpha, --strata or --advantage, or listing episodes."
            );

        // A fork's settings are the new run's. The old run is rebuilt with its own.
        bool IsOfOldRun(string key) => call.Get(fork) is null || SettingScopes.MayChangeOnResume(key);
        var run = new SavedRun(call.Get(folder), values => options.Apply(call, values, IsOfOldRun), call);
        if (call.Get(export) is { } exported)
            OwnFiles.RequireNoInput(exported, run.Settings);
        var history = await run.HistoryAsync();
        var asked = StepAsked(call, last: history.Steps.Count);
        var steps = history.Steps.Where(applied => asked is null || applied.Plan.Step == asked).ToList();
        var upTo = history.UpTo(asked ?? int.MaxValue);

        if (call.Get(verify))
            await Recomputing.VerifyAsync(call, run, upTo);
        else if (call.Get(rebuild) is { } model)
            await Recomputing.RebuildAsync(call, run, upTo, model);
        else if (call.Get(fork) is { } target)
            await Recomputing.ForkAsync(call, run, upTo, target, values => options.Apply(call, values));
        else if (changesScoring)
            await RescoreAsync(call, run.Settings, history, steps);
        else if (lists || asked is not null)
            await new EpisodeListing(run, history, steps, filter)
            {
                Evaluations = await EvaluationsAskedAsync(call, run, asked),
            }.WriteAsync(call, call.Get(show), call.Get(export));
        else
            steps.ForEach(applied => StepListing.ShowStep(call.Terminal, applied));
    }

    /// <summary>The run's own function for strata is not run: the journal has what it gave.</summary>
    private async Task RescoreAsync(
        Invocation call,
        StrataSettings settings,
        RunHistory history,
        List<StepApplied> steps
    )
    {
        double? alpha = options.Given(call, SettingFlag.Alpha) is null ? null : settings.Run.Alpha;
        var named = options.Given(call, SettingFlag.Strata) is null
            ? settings.Credit with
            {
                Strata = null,
            }
            : settings.Credit;
        using var credit = await new CreditSource(call, settings, named).OpenAsync(call.Interrupted);
        StepListing.ShowChanges(
            call.Terminal,
            await Rescoring.CompareAsync(history, steps, settings.Scoring, alpha, credit, call.Interrupted)
        );
    }

    private async Task<List<Evaluated>> EvaluationsAskedAsync(Invocation call, SavedRun run, int? asked) =>
        call.Get(evaluations) ?? ParquetEpisodes.IsFor(call.Get(export))
            ?
            [
                .. (await run.Journal.RunAsync()).Evaluations.Values.Where(after =>
                    asked is null || after.Step == asked
                ),
            ]
            : [];

    /// <summary>Step 0 is the initial model, which can be rebuilt or forked but has no episodes.</summary>
    private int? StepAsked(Invocation call, int last)
    {
        var first = call.Get(rebuild) is null && call.Get(fork) is null ? 1 : 0;
        var asked = call.Get(step);
        if (asked < first || asked > last)
            throw new InvalidDataException($"--step is {asked}, but the run has steps {first} to {last}.");
        return asked;
    }
}
