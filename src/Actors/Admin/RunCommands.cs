using System.Diagnostics;
using Akka.Actor;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Model.Advantages;

namespace Strata.Actors.Admin;

/// <summary>
/// The <c>run</c> palette. A command waits a while to see its effect, then answers with the run's status either way.
/// </summary>
internal static class RunCommands
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    public static async Task<AdminReply> StatusAsync(AdminContext context, AdminArguments _) =>
        Reply(await context.Peers.StatusAsync(), "");

    public static async Task<AdminReply> PauseAsync(AdminContext context, AdminArguments _)
    {
        var step = await ControlAsync(context, new() { Pause = new PauseChanged { Paused = true } });
        return Reply(
            await UntilAsync(context, status => status.Phase == RunPhase.Paused),
            $"No step after {step} will begin."
        );
    }

    public static async Task<AdminReply> ResumeAsync(AdminContext context, AdminArguments _)
    {
        await ControlAsync(context, new() { Pause = new PauseChanged { Paused = false } });
        return Reply(await context.Peers.StatusAsync(), "Resumed.");
    }

    public static async Task<AdminReply> CheckpointAsync(AdminContext context, AdminArguments _)
    {
        var step = await ControlAsync(context, new() { Checkpoint = true });
        if (step == 0)
            throw new InvalidDataException("No step is done yet, so there is nothing to save.");
        var status = await UntilAsync(context, status => status.Checkpoints.Any(saved => saved >= step));
        var newest = status.Checkpoints.FirstOrDefault();
        return Reply(status, newest >= step ? $"Saved step {newest}." : "The learner will save when it is free.");
    }

    public static async Task<AdminReply> EvaluateAsync(AdminContext context, AdminArguments _)
    {
        var step = await ControlAsync(context, new() { Evaluate = true });
        var status = await UntilAsync(context, status => status.LastEvaluation?.Step >= step);
        return Reply(
            status,
            status.LastEvaluation?.Step >= step
                ? "Evaluated."
                : $"Step {step} will be evaluated; \"run status\" will show the result."
        );
    }

    /// <summary>It does not wait, since this node may end with the run.</summary>
    public static async Task<AdminReply> StopAsync(AdminContext context, AdminArguments _)
    {
        context.Peers.Run.Tell(new StopRun());
        return Reply(await context.Peers.StatusAsync(), "Stopping, with a checkpoint if one can be had.");
    }

    public static async Task<AdminReply> SetAsync(AdminContext context, AdminArguments arguments)
    {
        var change = ChangeToMethod(arguments.Text("method"));
        if (arguments.Number("alpha", 0, 1) is { } alpha)
            change.Alpha = alpha;
        if (arguments.Number("learning-rate", 0, 1) is { } rate)
            change.LearningRate = rate;
        if (arguments.Number("kl", 0, 100) is { } kl)
            change.KlCoefficient = kl;

        // Protobuf's equality cannot tell a 0 that was given from no value.
        if (change.CalculateSize() == 0)
            throw new InvalidDataException("Nothing to set. Give --method, --alpha, --learning-rate or --kl.");
        var step = await ControlAsync(context, new() { Set = change });
        return Reply(await context.Peers.StatusAsync(), $"Changed from step {step} on.");
    }

    public static async Task<AdminReply> RollbackAsync(AdminContext context, AdminArguments arguments)
    {
        var before = await context.Peers.StatusAsync();
        var target = arguments.Whole("step", 0)
            ?? before.Checkpoints.Cast<int?>().FirstOrDefault(saved => saved < before.Step)
            ?? throw new InvalidDataException(
                "There is no earlier checkpoint. Give --step N: any earlier step can be rebuilt from the journal."
            );
        await ControlAsync(context, new() { RollbackTo = target });
        var start = before.Checkpoints.FirstOrDefault(saved => saved <= target);
        var work =
            start == target ? "" : $" The learner computes steps {start + 1} to {target} again from the journal.";
        return Reply(
            await UntilAsync(context, status => status.Phase != RunPhase.Starting),
            $"Rolled back to step {target}.{work}"
        );
    }

    private static SettingsChanged ChangeToMethod(string? method) =>
        method switch
        {
            null => new(),
            "recommended" => new()
            {
                OneSided = new() { SearchCost = OneSidedBlend.RecommendedSearchCost },
                Alpha = OneSidedBlend.RecommendedAlpha,
                AlphaHold = AlphaSchedule.RecommendedHold,
            },
            "recipe" => new() { Recipe = true },
            _ => throw new InvalidDataException(
                $"--method is \"{method}\". A live run takes recommended, or recipe for the one that it began with. "
                    + "For any other, use \"strata replay --fork\"."
            ),
        };

    private static async Task<int> ControlAsync(AdminContext context, ControlRun command)
    {
        var answer = await context.Peers.Run.Ask<ControlAnswer>(command, Patience);
        return answer.Refusal.Length == 0 ? answer.Step : throw new InvalidDataException(answer.Refusal);
    }

    private static async Task<RunStatus> UntilAsync(AdminContext context, Func<RunStatus, bool> done)
    {
        for (var clock = Stopwatch.StartNew(); ; await Task.Delay(50))
        {
            var status = await context.Peers.StatusAsync();
            if (done(status) || clock.Elapsed > Patience || status.HasEnded())
                return status;
        }
    }

    private static string MethodOf(StepPlan plan) => plan.OneSided is null ? "recipe" : "recommended";

    private static AdminReply Reply(RunStatus status, string news)
    {
        var state = status.Phase.Name();
        var plan = status.NextPlan;
        var evaluation = status.LastEvaluation;
        var exactMatch = evaluation?.ExactMatch();
        var activity = status.Activity.Length > 0 && status.Activity != state ? $": {status.Activity}" : "";
        var method = plan?.OneSided is null ? "" : "the recommended method, ";
        string[] lines =
        [
            news,
            $"{state}, step {status.Step} of {status.Steps}{activity}",
            plan is null
                ? ""
                : $"next step: {method}α {plan.Alpha}, learning rate {plan.LearningRate:g3}, KL coefficient "
                    + $"{plan.KlCoefficient}",
            evaluation is null ? "" : $"exact match {exactMatch:0.000} at step {evaluation.Step}",
            status.Checkpoints.Count == 0 ? "" : $"checkpoints: {string.Join(", ", status.Checkpoints)}",
        ];
        var row = new
        {
            State = state,
            status.Step,
            status.Steps,
            status.Activity,
            Method = plan is null ? null : MethodOf(plan),
            plan?.Alpha,
            plan?.LearningRate,
            Kl = plan?.KlCoefficient,
            EvaluatedStep = evaluation?.Step,
            Em = exactMatch,
            status.Checkpoints,
            status.WeightsSha256,
        };
        return new AdminReply([row], string.Join('\n', lines.Where(line => line.Length > 0)));
    }
}
