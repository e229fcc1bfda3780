using Strata.Actors.Learning;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;

namespace Strata.Actors.Admin;

/// <summary>The <c>strata</c> and <c>rollouts</c> palettes, which read the journal.</summary>
internal static class RolloutCommands
{
    public static async Task<AdminReply> StrataAsync(AdminContext context, AdminArguments arguments)
    {
        var step = await StepAsync(context, arguments);
        var rows = StepMetrics
            .Strata(step.Metrics)
            .Select(stratum => new
            {
                step.Plan.Step,
                Stratum = stratum,
                Share = step.Metrics[StepMetrics.StratumShare(stratum)],
                Reward = step.Metrics[StepMetrics.StratumReward(stratum)],
            })
            .ToList();
        return new AdminReply(
            rows,
            string.Join(
                '\n',
                rows.Select(row => $"stratum {row.Stratum}  {100 * row.Share, 3:0}%  reward {row.Reward:0.00}")
                    .Prepend(
                        $"step {step.Plan.Step}: variance {step.Metrics[StepMetrics.Between]:0.000} between strata, {step.Metrics[StepMetrics.Within]:0.000} within"
                    )
            )
        );
    }

    public static async Task<AdminReply> TailAsync(AdminContext context, AdminArguments arguments)
    {
        var count = arguments.Whole("count", 1, 1000) ?? 10;
        var found = new List<(GroupView Group, RolloutView Rollout)>();
        foreach (
            var (step, slot) in (await context.Journal.StepsAsync())
                .AsEnumerable()
                .Reverse()
                .SelectMany(step => Enumerable.Range(0, step.Groups.Count).Reverse().Select(slot => (step, slot)))
                .TakeWhile(_ => found.Count < count)
        )
        {
            var group = await GroupView.ReadAsync(context.Journal, step, slot, context.Scoring);
            found.InsertRange(0, group.Rollouts.Select(rollout => (group, rollout)));
        }
        return Reply([.. found.TakeLast(count)], inFull: false);
    }

    public static async Task<AdminReply> ShowAsync(AdminContext context, AdminArguments arguments)
    {
        var step = await StepAsync(context, arguments);
        var group = await GroupView.ReadAsync(
            context.Journal,
            step,
            arguments.Whole("prompt", 0, step.Plan.Prompts - 1) ?? 0,
            context.Scoring
        );
        var sample = arguments.Whole("sample", 0, step.Plan.Samples - 1);
        return Reply(
            [
                .. group
                    .Rollouts.Where(rollout => rollout.Sample == (sample ?? rollout.Sample))
                    .Select(rollout => (group, rollout)),
            ],
            inFull: true
        );
    }

    private static async Task<StepApplied> StepAsync(AdminContext context, AdminArguments arguments) =>
        await context.Journal.StepsAsync() is { Count: > 0 } steps
            ? steps[(arguments.Whole("step", 1, steps.Count) ?? steps.Count) - 1]
            : throw new InvalidDataException("No step is done yet. Try again after the first.");

    private static AdminReply Reply(List<(GroupView Group, RolloutView Rollout)> episodes, bool inFull) =>
        new(
            episodes.ConvertAll<object>(episode => new
            {
                episode.Group.Step,
                episode.Group.Slot,
                episode.Group.Question,
                episode.Rollout,
            }),
            episodes.Count == 0
                ? "No episodes yet."
                : string.Join(
                    '\n',
                    episodes.Select(episode =>
                    {
                        var (group, r) = episode;
                        return $"step {group.Step} prompt {group.Slot} sample {r.Sample}  stratum {r.Stratum}  reward {r.Reward:0.##}  advantage {r.Advantage:+0.00;-0.00;+0.00}  "
                            + $"{group.Question} → {r.Answer ?? "(none)"}"
                            + string.Concat(
                                r.Parts.Where(_ => inFull)
                                    .Select(part =>
                                        $"\n  {part.Kind, -10}{part.Text.ReplaceLineEndings("\n            ")}"
                                    )
                            );
                    })
                )
        );
}
