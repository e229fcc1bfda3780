using System.Text.Json;
using Strata.Host.Inputs;
using Strata.Host.Running.Supervised;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Learning;
using Strata.Search.Demo;

namespace Strata.Host.Lab.Demo;

/// <summary>
/// Writes the demo's world with its dials turned, a starter with the habits asked for, and a recipe that names both.
/// </summary>
internal static class WorldVariant
{
    public static async Task WriteAsync(
        Invocation call,
        StrataSettings settings,
        WorldDials dials,
        int steps,
        string output
    )
    {
        var starter = Path.Combine(output, DemoFiles.Starter);
        if (!SupervisedProgress.IsUnfinished(starter))
            OutputFolder.RequireEmpty(output);
        var policy = new PolicyFiles(settings);
        var teacher = new DemoTeacher((int)settings.Run.Seed);
        var plan = new SupervisedPlan(
            steps,
            Lessons.Batches(policy, settings.Episode.Instructions, _ =>
                teacher.Next(dials.StopEarly, skill: dials.Skill)
            ),
            new LearningRate(settings.Sft.LearningRate, WarmupSteps: 10, DecaySteps: steps),
            ExamplesId: $"lessons with --stop-early {dials.StopEarly} and --skill {dials.Skill}"
        );
        Directory.CreateDirectory(output);
        await SupervisedRun.RunAsync(call, settings, policy, plan, starter);

        foreach (var (name, text) in DemoData.Files(dials))
            File.WriteAllText(Path.Combine(output, name), text);
        string Quoted(string name) =>
            JsonSerializer.Serialize(Path.GetFullPath(Path.Combine(output, name)), TerminalOutput.JsonOptions);
        var recipe = Path.Combine(output, "world.hocon");
        File.WriteAllText(
            recipe,
            $"""
            # Written by strata world, number {dials.Number}: {JsonSerializer.Serialize(
                dials,
                TerminalOutput.JsonOptions
            )}
            include "demo"
            model.path = {Quoted(DemoFiles.Starter)}
            data.questions = [{Quoted("train.jsonl")}]
            data.eval = [{Quoted("eval.jsonl")}]
            search.corpus = {Quoted("corpus.jsonl")}

            """
        );
        call.Terminal.Text($"The world's recipe is {recipe}.");
    }
}
