using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Search.Questions;
using Strata.Search.Rewards.Outside;

namespace Strata.Host.Inputs;

/// <summary>The outside reward that the settings name, if any. Making one reads its file, and runs nothing.</summary>
internal sealed class RewardSource(Invocation call, RewardChoice choice)
{
    /// <summary>Its name among a run's inputs.</summary>
    public const string InputName = "reward";

    private const int MostWorkers = 8;
    private const int RequestsAtOnce = 32;

    public PythonFunction? Function { get; } =
        choice.File is var (path, name) ? PythonFunction.Read(InputPaths.Resolve(path), name) : null;

    /// <returns>Null for a reward that is computed in this process.</returns>
    public Rewarder? Open(Action<string> warn)
    {
        if (!choice.IsOutside)
            return null;
        var workers = Function is null ? RequestsAtOnce : Math.Min(MostWorkers, Environment.ProcessorCount);
        return new Rewarder(Make(), choice.Workers ?? workers, warn) { ReadsPrompt = choice.ReadsPrompt };
    }

    /// <summary>
    /// Has it score the gold answer to one question, so that one which cannot is refused before any work.
    /// </summary>
    public async Task<Rewarder?> OpenTriedAsync(Question question, Action<string> warn)
    {
        var trial = RewardRequest.Answering(question, question.Answers is [var gold, ..] ? gold : "unknown");
        if (Open(warn) is not { } rewarder)
            return null;
        try
        {
            await rewarder.TryOnceAsync(trial, call.Interrupted);
            return rewarder;
        }
        catch (Exception failure)
        {
            rewarder.Dispose();
            if (failure is not RewardException refusal)
                throw;
            throw new InvalidDataException(
                $"{refusal.WithTraceback}\nThe reward was being tried on question {question.Id}, with the "
                    + $"solution \"{trial.Solution}\". Mend it, or correct --reward.",
                failure
            );
        }
    }

    /// <summary>Warns on the terminal and in the log.</summary>
    public static void Log(string warning) => Serilog.Log.Warning("{Warning}", warning);

    private IOutsideReward Make()
    {
        if (Function is not null)
            return new PythonReward(
                new WorkerSetup(Function, InputPaths.Resolve(choice.Python), choice.Timeout, ShowPrint),
                choice.Arguments
            );
        return choice.Url is { } url
            ? new HttpReward(url, choice.Timeout, choice.Arguments)
            : new JudgeReward(choice.Judge!, choice.Timeout);
    }

    private void ShowPrint(string line)
    {
        call.Terminal.Note($"reward: {line}");
        Serilog.Log.Information("The reward printed: {Line}", line);
    }
}
