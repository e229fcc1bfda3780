using System.Text;
using System.Text.Json.Nodes;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>
/// <c>metrics.jsonl</c>, <c>evaluations.jsonl</c> and the TensorBoard events. They are views of the journal, written
/// afresh on every recovery and rollback, so each step is in them once. The last two have step 0's evaluation.
/// </summary>
public sealed class MetricsFiles(string folder)
{
    public const string JsonName = "metrics.jsonl";
    internal const string EvaluationsName = "evaluations.jsonl";
    private readonly string json = Path.Combine(folder, JsonName);
    private readonly EventFile events = new(Path.Combine(folder, "tensorboard"));

    /// <summary>A number that is not finite becomes null, since JSON has no other way to say it.</summary>
    public static JsonObject ToJson(StepCompleted step) =>
        new(
            step.Metrics.OrderBy(metric => metric.Key, StringComparer.Ordinal)
                .Select(metric =>
                    KeyValuePair.Create(metric.Key, double.IsFinite(metric.Value) ? (JsonNode?)metric.Value : null)
                )
                .Prepend(KeyValuePair.Create("step", (JsonNode?)step.Step))
        );

    internal void Rewrite(RunState state, StagingFolder staging)
    {
        Replace(JsonName, state.Steps, staging);
        RewriteEvaluations(state, staging);
        events.Rewrite(FirstEvaluation(state) is { } first ? [first, .. state.Steps] : state.Steps, staging);
    }

    /// <summary>
    /// Appends, and does not replace the files, so that <c>tail -f</c> and TensorBoard keep following them.
    /// </summary>
    internal void AppendLast(RunState state, StagingFolder staging)
    {
        var last = state.Steps[^1];
        if (!staging.TryAppend(json, Encoding.UTF8.GetBytes(LineOf(last))) || !events.TryAppend(last, staging))
            Rewrite(state, staging);
        else if (state.Evaluations.ContainsKey(last.Step))
            RewriteEvaluations(state, staging);
    }

    /// <summary>For a run that has done no step yet.</summary>
    internal void AppendFirstEvaluation(RunState state, StagingFolder staging)
    {
        if (events.TryAppend(FirstEvaluation(state)!, staging))
            RewriteEvaluations(state, staging);
        else
            Rewrite(state, staging);
    }

    private void RewriteEvaluations(RunState state, StagingFolder staging)
    {
        var done = state.Evaluations.Values.Where(evaluation => evaluation.Step <= state.Steps.Count).ToList();
        if (done.Count > 0)
            Replace(EvaluationsName, done.Select(AsStep), staging);
    }

    private void Replace(string name, IEnumerable<StepCompleted> lines, StagingFolder staging)
    {
        staging.Fenced(() => File.WriteAllText(staging.PathOf(name), string.Concat(lines.Select(LineOf))));
        staging.Commit(name, Path.Combine(folder, name));
    }

    /// <summary>The first evaluation has no time in the journal, so it is given that of the first step.</summary>
    private static StepCompleted? FirstEvaluation(RunState state)
    {
        if (!state.Evaluations.TryGetValue(0, out var evaluation))
            return null;
        var time = state.Steps is [var first, ..] ? first.UnixSeconds : DateTimeOffset.UtcNow.ToUnixTimeSeconds();
        return new StepCompleted(AsStep(evaluation)) { UnixSeconds = time };
    }

    private static StepCompleted AsStep(Evaluated evaluation) =>
        new() { Step = evaluation.Step, Metrics = { EvaluationMetrics.Of(evaluation) } };

    private static string LineOf(StepCompleted step) => ToJson(step).ToJsonString() + "\n";
}
