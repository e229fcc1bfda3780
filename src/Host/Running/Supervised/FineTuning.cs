using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Search.Questions;

namespace Strata.Host.Running.Supervised;

/// <summary>Supervised training on the user's demonstrations or answers.</summary>
internal static class FineTuning
{
    public static Task RunAsync(Invocation call, StrataSettings settings, int? stepsGiven, string output)
    {
        if (stepsGiven < 1)
            throw new InvalidDataException($"--steps is {stepsGiven}. It must be 1 or more.");
        if (settings.Data.Questions.Count == 0)
            throw new InvalidDataException(
                "Nothing to train on. Pass --questions FILE, with answers or demonstrations."
            );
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
            return
            [
                .. order.Skip(batch * settings.Sft.Batch).Take(settings.Sft.Batch).Select(index => examples[index]),
            ];
        }
        var warmup = (int)(settings.Run.WarmupRatio * steps);
        var plan = new SupervisedPlan(
            steps,
            BatchOf,
            new LearningRate(settings.Sft.LearningRate, warmup, steps - warmup)
        )
        {
            Longest = examples.Max(example => example.Tokens.Length),
        };
        return SupervisedRun.RunAsync(call, settings, policy.Folder, plan, output);
    }

    private static IEnumerable<Example> Examples(string path, PolicyFiles policy, StrataSettings settings)
    {
        var limit = settings.Episode.SequenceTokens;
        foreach (
            var (row, demonstration) in Demonstration.Read(InputPaths.Resolve(path), settings.Data.Encoding).Index()
        )
        {
            var example = policy.Text.ExampleOf(demonstration, policy.Agent.Begin(demonstration.Question).PromptTokens);
            if (example.Tokens.Length > limit)
            {
                throw new InvalidDataException(
                    $"{path}, row {row + 1}: {example.Tokens.Length} tokens, but episode.sequence-tokens is "
                        + $"{limit}. Raise it, or shorten the row."
                );
            }
            yield return example;
        }
    }
}
