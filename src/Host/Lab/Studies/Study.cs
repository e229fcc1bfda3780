using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;

namespace Strata.Host.Lab.Studies;

/// <param name="Results">In the order of the seeds.</param>
internal sealed record StudyRow(StudyMethod Method, double? LearningRate, IReadOnlyList<TrialResult> Results);

/// <param name="Rates">
/// Learning rates that each RL method tries on <paramref name="TuningSeeds"/>; none to keep the recipe's.
/// </param>
internal sealed record StudyPlan(
    IReadOnlyList<StudyMethod> Methods,
    IReadOnlyList<int> Seeds,
    IReadOnlyList<double> Rates,
    IReadOnlyList<int> TuningSeeds
);

/// <summary>Runs what is missing of methods × seeds. Several processes may share one study.</summary>
/// <param name="settingsOf">Gives a method's settings, afresh each time.</param>
internal sealed class Study(Invocation call, StudyPlan plan, Func<StudyMethod, SettingSet> settingsOf, string folder)
{
    private readonly string? startingRules = Trial.RulesOfStudy(folder);
    private readonly bool isFromRelease = Trial.IsFromRelease(folder);

    public async Task<List<StudyRow>> RunAsync()
    {
        // Reading refuses a folder of another study, before any work.
        var tuning = plan
            .Methods.SelectMany(method => RatesOf(method).SelectMany(rate => TuningTrials(method, rate)))
            .ToList();
        var untuned = plan
            .Methods.Where(method => RatesOf(method).Count == 0)
            .SelectMany(method => Trials(method, rate: null));
        foreach (var trial in tuning.Concat(untuned))
            trial.Read();

        await FinishAsync(tuning);
        var rows = plan.Methods.Select(method => (Method: method, Rate: BestRate(method))).ToList();
        await FinishAsync([.. rows.SelectMany(row => Trials(row.Method, row.Rate))]);
        return rows.ConvertAll(row => new StudyRow(
            row.Method,
            row.Rate,
            [.. Trials(row.Method, row.Rate).Select(trial => trial.Read()!)]
        ));
    }

    private async Task FinishAsync(List<Trial> trials)
    {
        while (trials.FindAll(trial => trial.Read() is null) is { Count: > 0 } missing)
        {
            var worked = false;
            foreach (var trial in missing)
            {
                call.Interrupted.ThrowIfCancellationRequested();
                worked |= await trial.TryRunAsync(call);
            }
            if (!worked)
            {
                call.Terminal.Status($"Waiting for another process to finish {missing[0].Folder}");
                await Task.Delay(TimeSpan.FromSeconds(1), call.Interrupted);
            }
        }
        call.Terminal.Status("");
    }

    private IReadOnlyList<double> RatesOf(StudyMethod method) => method.Kind == MethodKind.Reinforced ? plan.Rates : [];

    /// <summary>By the training reward of the last quarter, so that the evaluation set has no say.</summary>
    private double? BestRate(StudyMethod method) =>
        RatesOf(method)
            .Cast<double?>()
            .MaxBy(rate =>
                TuningTrials(method, rate!.Value)
                    .Select(trial => trial.Read()!.Rewards)
                    .Average(rewards => rewards.TakeLast((rewards.Count + 3) / 4).Average())
            );

    private IEnumerable<Trial> TuningTrials(StudyMethod method, double rate) =>
        plan.TuningSeeds.Select(seed => TrialOf(method, seed, rate, $"rate-{rate}-seed-{seed}"));

    /// <summary>Greedy evaluation of a model that is not trained needs only one seed.</summary>
    private IEnumerable<Trial> Trials(StudyMethod method, double? rate) =>
        plan
            .Seeds.Take(method.Kind == MethodKind.Prompted ? 1 : plan.Seeds.Count)
            .Select(seed => TrialOf(method, seed, rate, $"seed-{seed}"));

    private Trial TrialOf(StudyMethod method, int seed, double? rate, string name)
    {
        var values = settingsOf(method);
        if (startingRules is not null && values.IsBuiltIn(Rules.Key))
            values.Assign(Rules.Key, startingRules, "defaults");
        if (isFromRelease)
            SettingScopes.UseReleasedDefaults(values);
        values.Assign("seed", $"{seed}", "--seeds");
        if (rate is not null)
            values.Assign("optimizer.learning-rate", $"{rate}", "--rates");
        var settings = call.SettingsOf(values);
        return settings.Data.Evaluation.Count > 0
            ? new Trial(method, settings, Path.Combine(folder, method.Name, name))
            : throw new InvalidDataException("A study needs questions to evaluate on. Pass --eval FILE.");
    }
}
