using System.CommandLine;
using Strata.Host.CommandLine;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Search.Questions;

namespace Strata.Host.Supervised;

internal static class SftCommand
{
    public static Command Create()
    {
        var recipe = new Argument<string?>("RECIPE") { Description = "A built-in recipe or a HOCON file.", Arity = ArgumentArity.ZeroOrOne };
        var output = new Option<string>("--out") { Description = "Where to write the model.", HelpName = "DIR", Required = true };
        var steps = new Option<int?>("--steps") { Description = "How many steps to train, in place of sft.epochs.", HelpName = "N" };
        var command = new Command("sft", "Train on demonstrations, or on questions and their answers.") { recipe, output, steps };
        var options = new SettingOptions(command, [SettingFlag.Method, SettingFlag.Model, SettingFlag.Questions, SettingFlag.Seed, SettingFlag.Device, SettingFlag.Encoding]);
        return command.Runs(call => RunAsync(call, new StrataSettings(options.Read(call, call.Get(recipe))), call.Get(steps), call.Get(output)!));
    }

    public static Task RunAsync(Invocation call, StrataSettings settings, int? stepsGiven, string output)
    {
        if (stepsGiven < 1)
            throw new InvalidDataException($"--steps is {stepsGiven}. It must be 1 or more.");
        if (settings.Data.Questions.Count == 0)
            throw new InvalidDataException("Nothing to train on. Pass --questions FILE, with answers or demonstrations.");
        OutputFolder.RequireEmpty(output);
        var policy = new PolicyFiles(settings);
        var examples = settings.Data.Questions.SelectMany(path => Examples(path, policy, settings)).ToList();

        var stepsPerEpoch = (examples.Count + settings.Sft.Batch - 1) / settings.Sft.Batch;
        var steps = stepsGiven ?? stepsPerEpoch * settings.Sft.Epochs;
        int[] order = [];
        List<Example> BatchOf(int step)
        {
            var (epoch, batch) = Math.DivRem(step - 1, stepsPerEpoch);
            order = batch == 0 ? Seeds.Permutation(Seeds.Derive(settings.Run.Seed, epoch), examples.Count) : order;
            return [.. order.Skip(batch * settings.Sft.Batch).Take(settings.Sft.Batch).Select(index => examples[index])];
        }
        var warmup = (int)(settings.Run.WarmupRatio * steps);
        var plan = new SupervisedPlan(steps, BatchOf, new LearningRate(settings.Sft.LearningRate, warmup, steps - warmup));
        return SupervisedRun.RunAsync(call, settings, policy.Folder, plan, output);
    }

    private static IEnumerable<Example> Examples(string path, PolicyFiles policy, StrataSettings settings) =>
        Demonstration.Read(InputPaths.Resolve(path), settings.Data.Encoding).Select((demonstration, row) =>
            policy.Text.ExampleOf(demonstration, policy.Agent.Begin(demonstration.Question).PromptTokens) is var example
            && example.Tokens.Length <= settings.Episode.SequenceTokens
                ? example
                : throw new InvalidDataException($"{path}, row {row + 1}: {example.Tokens.Length} tokens, but episode.sequence-tokens is "
                    + $"{settings.Episode.SequenceTokens}. Raise it, or shorten the row."));
}
