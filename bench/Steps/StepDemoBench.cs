using Strata.Actors.Learning;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using Strata.Host;
using Strata.Host.Commands;
using Strata.Host.Inputs;
using Strata.Host.Running.Replaying;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Terminal;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Search.Protocol;

namespace Strata.Bench.Steps;

/// <summary>
/// Ours is a real <c>train demo</c>, actors, journal and checkpoints included. The baseline then plays and learns the
/// very same episodes. Both leave out the first steps, in which .NET is still compiling.
/// </summary>
internal static class StepDemoBench
{
    private const int WarmUp = 10;

    public static async Task RunAsync(Bench bench)
    {
        using var stop = new StopSignal();
        string[] command =
        [
            "train",
            "demo",
            "--run",
            bench.PathOf("run"),
            "--set",
            "data.eval=[]",
            "--set",
            $"threads={Bench.Threads}",
        ];
        if (await Cli.RunAsync(command, new Surroundings(TextWriter.Null, TextWriter.Null, stop)) != 0)
            throw new InvalidOperationException("The demo failed.");
        var call = new Invocation(null!, bench.Terminal, stop, new Extensions(), new Substitutes());
        var run = new SavedRun(bench.PathOf("run"), _ => { }, call);
        var (settings, policy, history) = (run.Settings, run.InitialModel(), await run.HistoryAsync());
        var steps = (await run.Journal.RunAsync()).Steps.Skip(WarmUp).ToList();

        using var device = ComputeDevice.Open("cpu", Bench.Threads);
        using var retriever = await new SearchSource(call, settings).OpenAsync(call);
        using var trainer = await device.Run(() =>
            new Trainer(policy.Folder, device, settings.LearningOn(device).Trainer)
        );
        using var generation = new BaselineGeneration(
            trainer.Policy,
            settings.Run.Prompts * settings.Run.Samples,
            settings.Episode.SequenceTokens
        );
        double baseline = 0,
            normError = 0;
        foreach (var step in history.Steps)
        {
            var episodes = (await history.GroupsAsync(step)).SelectMany(group => group).ToList();
            var scripts = episodes.ConvertAll(ScriptOf);
            var seconds = await device.Run(() =>
                Bench.Seconds(() =>
                {
                    generation.Run(scripts);
                    List<string> queries =
                    [
                        .. episodes
                            .SelectMany(trained =>
                                trained.Episode.Segments.Where(segment => segment.Kind == SegmentKind.Generated)
                            )
                            .Select(turn => TagProtocol.Parse(policy.Text.Tokenizer.Decode(turn.Tokens)))
                            .Where(action => action.Kind == ActionKind.Search)
                            .Select(action => action.Content),
                    ];
                    foreach (var hits in retriever.SearchAsync(queries, settings.Search.Searcher.TopK).Result)
                        policy.Agent.Observe(episodes[0].Episode, hits);
                    var update = trainer.Apply(
                        BaselineTraining.Differentiate(
                            trainer,
                            scripts.ConvertAll(script => script.ToExample()),
                            settings.Learning.Objective
                        ),
                        step.Plan.LearningRate
                    );
                    normError = Math.Max(
                        normError,
                        Math.Abs(update.GradientNorm / step.Metrics["actor/grad_norm"] - 1)
                    );
                })
            );
            baseline += step.Plan.Step > WarmUp ? seconds : 0;
        }

        var (tokens, ours) = (
            steps.Sum(step => step.Metrics[StepMetrics.TotalTokens]),
            steps.Sum(step => step.Metrics[StepMetrics.Seconds])
        );
        bench.Terminal.Note(
            $"A step takes us {ours / steps.Count:0.000} s and the baseline {baseline / steps.Count:0.000} s. "
                + $"Gradient norms differ by at most {normError:0.0e0}."
        );
        bench.Report(tokens / ours, tokens / baseline, "tokens/s");
    }

    private static ScriptedEpisode ScriptOf(TrainedEpisode trained) =>
        new(
            [.. trained.Episode.PromptTokens],
            [
                .. trained
                    .Episode.Segments.Chunk(2)
                    .Select(pair => new ScriptedTurn(
                        [.. pair[0].Tokens],
                        [.. pair.Skip(1).SelectMany(shown => shown.Tokens)]
                    )),
            ],
            trained.Scored.Advantage
        );
}
