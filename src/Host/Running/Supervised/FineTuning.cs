using Strata.Actors.Rollouts;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Search.Files;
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
        policy.RequireWholeBase();
        var examples = Demonstration.Read(
            new DataReader(call, settings).Questions(settings.Data.Questions),
            (row, demonstration) => ExampleOf(row, demonstration, policy, settings.Episode.SequenceTokens)
        );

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

    private static Example ExampleOf(Row row, Demonstration demonstration, PolicyFiles policy, int limit)
    {
        var prompt = PolicyFiles.At(row.Place, () => policy.Agent.Begin(demonstration.Question).PromptTokens);
        var example = policy.Agent is ToolAgent agent
            ? PolicyFiles.At(row.Place, () => agent.ExampleOf(demonstration, prompt))
            : policy.Text.ExampleOf(demonstration, prompt);
        return example.Tokens.Length <= limit
            ? example
            : throw row.Error(
                $"{example.Tokens.Length} tokens, but episode.sequence-tokens is {limit}. Raise it, or shorten the row."
            );
    }
}
