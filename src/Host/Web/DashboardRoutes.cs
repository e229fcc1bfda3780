using Microsoft.AspNetCore.Http;
using Strata.Actors.Admin;
using Strata.Actors.Nodes;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using Strata.Host.Terminal;
using Strata.Host.Web.Dashboard;
using Strata.Host.Web.Dashboard.Explorer;

namespace Strata.Host.Web;

/// <summary>What the live page asks for.</summary>
internal static class DashboardRoutes
{
    /// <summary>The steps after <c>after</c>, or all of them if the page's are of another run or branch.</summary>
    public static async Task RunAsync(HttpContext context, ServedRun run)
    {
        var snapshot = await run.Feed.LookAsync();
        var epoch = $"{run.Id}-{snapshot.Status.Branch}";
        var known = context.Request.Query["epoch"] == epoch ? Query(context).Whole("after", 0) ?? 0 : 0;
        var view = run.ViewOf(snapshot, from: Math.Min(known, snapshot.Steps.Length)) with
        {
            Epoch = epoch,
            Nodes = await NodeView.AllAsync(run.Context.System),
        };
        await context.Response.WriteAsJsonAsync(view, TerminalOutput.JsonOptions);
    }

    /// <summary>Paces a request that names its <c>page</c>, and answers it if the run has ended.</summary>
    /// <returns>Whether it has been answered.</returns>
    public static async Task<bool> TryTellEndAsync(HttpContext context, OpenPages pages)
    {
        if (Query(context).Text("page") is not { } page)
            return false;
        await pages.AdmitAsync(page, isPaced: Query(context).Text("again") is not null, context.RequestAborted);
        if (pages.Last is not { } last)
            return context.RequestAborted.IsCancellationRequested;
        await context.Response.WriteAsJsonAsync(last with { IsLast = true }, TerminalOutput.JsonOptions);
        await context.Response.CompleteAsync();
        pages.Forget(page);
        return true;
    }

    /// <summary>One question's episodes in a <c>step</c>, or in the evaluation after it with <c>held-out</c>.</summary>
    public static async Task EpisodesAsync(HttpContext context, ServedRun run)
    {
        var view = Query(context).Text("held-out") is null ? TrainedAsync(context, run) : HeldOutAsync(context, run);
        await context.Response.WriteAsJsonAsync(await view, TerminalOutput.JsonOptions);
    }

    /// <summary>The trained episodes of a group, in the form of the public <see cref="GroupView"/>.</summary>
    public static async Task GroupAsync(HttpContext context, ServedRun run)
    {
        var step = await StepAsync(context, run);
        var slot = Query(context).Whole("prompt", 0, step.Plan.Prompts - 1) ?? 0;
        await context.Response.WriteAsJsonAsync(
            await GroupView.ReadAsync(run.Context.Journal, step, slot, run.Context.Scoring, run.Context.Tags),
            TerminalOutput.JsonOptions
        );
    }

    private static async Task<PromptView> TrainedAsync(HttpContext context, ServedRun run)
    {
        var step = await StepAsync(context, run);
        return await run.Prompts.OfStepAsync(step, PlaceAmong(PromptReader.PromptsOf(step), context));
    }

    private static async Task<PromptView> HeldOutAsync(HttpContext context, ServedRun run)
    {
        var evaluations = (run.Feed.Latest ?? await run.Feed.LookAsync()).Status.Evaluations;
        var step = Query(context).Whole("step", 0);
        var asked = evaluations.FirstOrDefault(evaluation => evaluation.Step == step)
            ?? throw new InvalidDataException($"There is no evaluation after step {step}.");
        var rows = await run.Prompts.HeldOutRowsAsync(evaluations[0]);
        return await run.Prompts.OfEvaluationAsync(asked, rows, PlaceAmong(rows.Count, context));
    }

    private static async Task<StepApplied> StepAsync(HttpContext context, ServedRun run)
    {
        var steps = await run.Context.Journal.StepsAsync();
        return Query(context).Whole("step", 1) is { } number && number <= steps.Count
            ? steps[number - 1]
            : throw new InvalidDataException($"Give a step from 1 to {steps.Count}.");
    }

    private static int PlaceAmong(int places, HttpContext context) =>
        (Query(context).Whole("prompt", 0) ?? 0) is var place && place < places
            ? place
            : throw new InvalidDataException($"Give a prompt from 0 to {places - 1}.");

    private static AdminArguments Query(HttpContext context) =>
        new(context.Request.Query.ToDictionary(pair => pair.Key, pair => pair.Value.ToString()));
}
