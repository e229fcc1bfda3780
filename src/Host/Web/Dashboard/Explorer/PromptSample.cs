using System.Text.Json;
using Strata.Actors.Wire;

namespace Strata.Host.Web.Dashboard.Explorer;

/// <summary>The prompts that a report holds. All of them would be gigabytes.</summary>
internal static class PromptSample
{
    private const int Steps = 6;
    private const int PromptsOfAStep = 4;
    private const int HeldOutQuestions = 8;
    private const int Evaluations = 12;
    private const int LongestText = 2000;
    private const int MostBytesOfAKind = 4 << 20;

    public static async Task<List<PromptView>> ReadAsync(
        PromptReader reader,
        IReadOnlyList<StepApplied> steps,
        IReadOnlyList<Evaluated> evaluations,
        Func<bool> hasTime
    )
    {
        // Each step gets its first prompt before any gets its second, the last step first, in case there is no room for all.
        var trained =
            from step in Spread(steps, Steps).Reverse()
            from place in PlacesIn(step).Index()
            orderby place.Index
            select (Func<Task<PromptView>>)(() => reader.OfStepAsync(step, place.Item));
        var rows = evaluations is [var first, ..] ? await reader.HeldOutRowsAsync(first) : [];
        var heldOut =
            from place in Spread([.. Enumerable.Range(0, rows.Count)], HeldOutQuestions)
            from evaluation in Spread(evaluations, Evaluations).Reverse()
            select (Func<Task<PromptView>>)(() => reader.OfEvaluationAsync(evaluation, rows, place));
        return
        [
            .. await WhileThereIsRoomAsync(heldOut.TakeWhile(_ => hasTime())),
            .. await WhileThereIsRoomAsync(trained.TakeWhile(_ => hasTime())),
        ];
    }

    /// <summary>At most so many, evenly spaced, with the first and the last.</summary>
    private static IEnumerable<T> Spread<T>(IReadOnlyList<T> all, int most) =>
        all.Count <= most ? all : Enumerable.Range(0, most).Select(at => all[at * (all.Count - 1) / (most - 1)]);

    /// <summary>The first few groups, the first in which a rollout failed, and the first that was passed over.</summary>
    private static IEnumerable<int> PlacesIn(StepApplied step)
    {
        var trained = Enumerable.Range(0, step.Groups.Count).ToList();
        return trained
            .Take(PromptsOfAStep)
            .Union(trained.Where(place => step.Groups[place].Samples.Count < step.Plan.Samples).Take(1))
            .Union(PromptReader.PromptsOf(step) > trained.Count ? [trained.Count] : []);
    }

    private static async Task<List<PromptView>> WhileThereIsRoomAsync(IEnumerable<Func<Task<PromptView>>> readings)
    {
        var (views, bytes) = (new List<PromptView>(), 0L);
        foreach (var read in readings.TakeWhile(_ => bytes < MostBytesOfAKind))
        {
            views.Add((await read()).Abridged(LongestText));
            bytes += JsonSerializer.SerializeToUtf8Bytes(views[^1]).Length;
        }
        return views;
    }
}
