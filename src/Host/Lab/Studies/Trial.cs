using System.Text.Json;
using Strata.Actors.Learning;
using Strata.Actors.Wire;
using Strata.Host.Running.Evaluating;
using Strata.Host.Running.Folders;
using Strata.Host.Running.Nodes;
using Strata.Host.Running.Supervised;
using Strata.Host.Running.Training;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Search.Files;

namespace Strata.Host.Lab.Studies;

internal sealed record TrialScore(string Source, double Em, double Searches);

/// <param name="Settings">Those that decide the result.</param>
/// <param name="Answered">The share of questions that got any answer; null after RL.</param>
/// <param name="Rewards">The mean training reward of each step.</param>
internal sealed record TrialResult(
    IReadOnlyDictionary<string, string> Settings,
    IReadOnlyList<TrialScore> Scores,
    double? Answered,
    IReadOnlyList<double> Rewards,
    IReadOnlyList<double> Searches
);

/// <summary>
/// One method with one seed. Its result is a file beside its folder, and whoever holds its lock is working on it.
/// </summary>
internal sealed class Trial(StudyMethod method, StrataSettings settings, string folder)
{
    public string Folder => folder;

    private string ResultPath => $"{folder}.json";

    /// <returns>Null if it is not done.</returns>
    public TrialResult? Read()
    {
        if (!File.Exists(ResultPath))
            return null;
        var result = Parse();
        bool Differs(KeyValuePair<string, string> now) =>
            result.Settings.TryGetValue(now.Key, out var then) && then != now.Value && then != AsFirstRead(now.Key);
        return Decisive().FirstOrDefault(Differs) is ({ } key, var value)
            ? throw new InvalidDataException(
                $"{ResultPath}: {key} was {result.Settings[key]} and is now {value}. "
                    + "Give the same settings to resume, or a new --out."
            )
            : result;
    }

    /// <returns>False if another process is working on it.</returns>
    public async Task<bool> TryRunAsync(Invocation call)
    {
        using var held = FileLock.Try($"{folder}.lock");
        if (held is null || Read() is not null)
            return held is not null;

        call.Terminal.Note($"{folder}: {method.Title}, seed {settings.Run.Seed}.");
        var quiet = call with { Terminal = call.Terminal.WithoutResults() };
        var result = await (
            method.Kind switch
            {
                MethodKind.Reinforced => TrainAsync(quiet),
                MethodKind.Supervised => TuneAsync(quiet),
                _ => EvaluateAsync(quiet, settings),
            }
        );
        OutputFile.Write(ResultPath, JsonSerializer.Serialize(result, TerminalOutput.JsonOptions) + "\n");
        return true;
    }

    private static List<TrialScore> ScoresOf(IEnumerable<SourceScore> scores) =>
        [.. scores.Select(score => new TrialScore(score.Source, score.ExactMatch, score.Searches))];

    private TrialResult Parse()
    {
        try
        {
            if (
                JsonSerializer.Deserialize<TrialResult>(File.ReadAllText(ResultPath), TerminalOutput.JsonOptions) is
                { Settings: { }, Scores: { }, Rewards: { }, Searches: { } } whole
            )
                return whole;
        }
        catch (JsonException)
        {
            // Reported below, like a result with parts missing.
        }
        throw new InvalidDataException($"{ResultPath}: not a whole result. Delete it, and the study makes it again.");
    }

    /// <summary>The first release took a <c>--set</c> as it was typed, with no line break for <c>\n</c>.</summary>
    private string? AsFirstRead(string key) =>
        settings.Values.AsTyped(key) is { } typed ? JsonSerializer.Serialize(typed, TerminalOutput.JsonOptions) : null;

    private Dictionary<string, string> Decisive() =>
        settings
            .Values.Keys.Where(key => !SettingScopes.MayChangeInStudy(key))
            .ToDictionary(key => key, settings.Values.Show);

    private async Task<TrialResult> TrainAsync(Invocation call)
    {
        var run = new RunFolder(folder);
        var status = await new TrainingRun(
            call,
            call.SettingsOf(settings.Values.Copy()),
            run,
            NodePlace.Alone
        ).RunAsync();
        if (status.Phase != RunPhase.Finished)
            throw new RunFailedException($"{folder} was stopped. The same command resumes the study.");
        var steps = File.ReadLines(run.Metrics)
            .Select(line => JsonElement.Parse(line))
            .Where(step => step.TryGetProperty(StepMetrics.Reward, out _))
            .ToList();
        List<double> Curve(string name) => steps.ConvertAll(step => step.GetProperty(name).GetDouble());
        return new TrialResult(
            Decisive(),
            ScoresOf(status.LastEvaluation.Sources),
            Answered: null,
            Curve(StepMetrics.Reward),
            Curve(StepMetrics.Searches)
        );
    }

    /// <summary>
    /// Supervised training cannot resume, and saves a model when it is stopped, so only a whole one gets the final
    /// name.
    /// </summary>
    private async Task<TrialResult> TuneAsync(Invocation call)
    {
        string model = Path.Combine(folder, "model"),
            unfinished = Path.Combine(folder, "unfinished");
        if (!Directory.Exists(model))
        {
            if (Directory.Exists(unfinished))
                Directory.Delete(unfinished, recursive: true);
            Directory.CreateDirectory(folder);
            await FineTuning.RunAsync(call, settings, stepsGiven: null, unfinished);
            Directory.Move(unfinished, model);
        }
        var tuned = settings.Values.Copy();
        tuned.Assign("model.path", model, "study");
        tuned.Assign("model.random-weights", "false", "study");
        return await EvaluateAsync(call, call.SettingsOf(tuned));
    }

    private async Task<TrialResult> EvaluateAsync(Invocation call, StrataSettings of)
    {
        var questions = await new ModelEvaluation(call, of, EvaluationPlan.Greedy).RunAsync();
        return new TrialResult(
            Decisive(),
            ScoresOf(SourceSummary.Of(questions).Select(source => source.Means)),
            Answered: questions.Average(question => question.Samples[0].HasAnswer ? 1.0 : 0),
            Rewards: [],
            Searches: []
        );
    }
}
