using System.Collections.Concurrent;
using Strata.Actors.Journal;
using Strata.Actors.Prompts;
using Strata.Actors.Wire;
using Strata.Host.Settings;
using Strata.Model.Advantages;

namespace Strata.Host.Web.Dashboard.Explorer;

/// <summary>Reads what the explorer shows from the journal.</summary>
internal sealed class PromptReader(JournalReader journal, StrataSettings settings, MethodName method)
{
    private const int MostBatchesKept = 32;

    // A filter or a report asks for one prompt after another, and each would read these again.
    private readonly ConcurrentDictionary<(int Branch, int Step), List<IReadOnlyList<Outcome>>> batches = [];
    private volatile Tuple<Evaluated, List<int>>? firstRows;

    /// <summary>Those that the step drew, whether or not it trained on them.</summary>
    public static int PromptsOf(StepApplied step) =>
        (int?)step.Plan.Drawn?.Metrics[MetricNames.PromptsDrawn] ?? step.Groups.Count;

    /// <param name="place">As in <see cref="PromptView"/>.</param>
    public async Task<PromptView> OfStepAsync(StepApplied step, int place)
    {
        var (plan, isTrained) = (step.Plan, place < step.Groups.Count);
        var slot = isTrained
            ? step.PromptAt(place, run: "").Slot
            : Enumerable
                .Range(plan.FirstSlot, PromptsOf(step))
                .Except(plan.Drawn.Slots)
                .ElementAt(place - step.Groups.Count);
        var prompt = await journal.PromptAsync(plan.Step, slot, plan.Branch);
        var view = ViewOf(prompt, plan.Step, place, PromptsOf(step)) with
        {
            Method = method.Of(plan),
            Trained = step.Groups.Count,
        };
        return isTrained ? await WithAdvantagesAsync(view, prompt, step) : view;
    }

    /// <summary>The rows of the first evaluation's questions, which every later one has too.</summary>
    public async Task<List<int>> HeldOutRowsAsync(Evaluated first)
    {
        if (firstRows is { } known && known.Item1.Equals(first))
            return known.Item2;
        return (firstRows = Tuple.Create(first, await journal.RowsOfAsync(first))).Item2;
    }

    /// <param name="place">An index into the rows.</param>
    public async Task<PromptView> OfEvaluationAsync(Evaluated evaluation, List<int> rows, int place)
    {
        var prompt = await journal.PromptAsync(evaluation.Step, rows[place], evaluation.Branch, evaluation: true);
        return ViewOf(prompt, evaluation.Step, place, rows.Count) with { IsHeldOut = true };
    }

    private PromptView ViewOf(PromptState? prompt, int step, int place, int places)
    {
        if (prompt is null)
            return new PromptView(step, place, places, []);
        EpisodeView EpisodeAt(int sample) =>
            prompt.Episodes[sample].Result is null
                ? FailedAt(prompt, sample)
                : EpisodeView.Of(
                    sample,
                    prompt.Episodes[sample],
                    settings.Scoring.Overlong.Limits.NameOfEnd(prompt.TrajectoryOf(new PromptId(), sample)),
                    settings.Tags
                );
        var question = prompt.Episodes[0].Question;
        return new PromptView(step, place, places, [.. Enumerable.Range(0, prompt.Episodes.Length).Select(EpisodeAt)])
        {
            Question = question.Text,
            Source = question.Source,
            Answers = question.Answers,
        };
    }

    private EpisodeView FailedAt(PromptState prompt, int sample) =>
        EpisodeView.OfFailed(sample, prompt.Episodes[sample], prompt.Failures.GetValueOrDefault(sample), settings.Tags);

    /// <summary>An episode that the step left out counts as failed, even if a later attempt at it has finished.</summary>
    private async Task<PromptView> WithAdvantagesAsync(PromptView view, PromptState? prompt, StepApplied step)
    {
        var scoring = settings.Scoring;
        var group = Array.ConvertAll(journal.GroupOf(step, view.Prompt, prompt), trained => trained.Scored);
        var terms = scoring.EstimatorOf(step.Plan).NeedsWholeBatch
            ? AdvantageTerms.Of(group, scoring, await BatchOfAsync(step), view.Prompt)
            : AdvantageTerms.Of(group, scoring, [scoring.OutcomesOf(group.Select(one => one.Trajectory))], own: 0);

        EpisodeView Credited(EpisodeView episode)
        {
            var index = Array.FindIndex(group, scored => scored.Trajectory.Sample == episode.Sample);
            if (index < 0)
                return FailedAt(prompt!, episode.Sample);
            var ofTurns = scoring.TurnAdvantagesOf(group[index]);
            return episode with
            {
                Stratum = scoring.Strata.StratumOf(group[index].Trajectory),
                Advantage = group[index].Advantage,
                Terms = terms[index],
                // A critic gives each token its own, which the journal does not keep.
                Turns = scoring.HasCritic
                    ? episode.Turns
                    : [.. episode.Turns.Zip(ofTurns, (turn, advantage) => turn with { Advantage = advantage })],
            };
        }
        return view with { Rollouts = view.Rollouts.ConvertAll(Credited) };
    }

    private async Task<List<IReadOnlyList<Outcome>>> BatchOfAsync(StepApplied step)
    {
        var key = (step.Plan.Branch, step.Plan.Step);
        if (batches.TryGetValue(key, out var known))
            return known;
        var batch = new List<IReadOnlyList<Outcome>>();
        for (var place = 0; place < step.Groups.Count; place++)
        {
            var group = await journal.GroupAsync(step, place);
            batch.Add(settings.Scoring.OutcomesOf(group.Select(trained => trained.Scored.Trajectory)));
        }
        if (batches.Count >= MostBatchesKept)
            batches.Clear();
        return batches[key] = batch;
    }
}
