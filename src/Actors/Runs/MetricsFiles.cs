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
    private const string EvaluationsName = "evaluations.jsonl";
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
        void Write(string name, IEnumerable<StepCompleted> lines)
        {
            staging.Fenced(() => File.WriteAllText(staging.PathOf(name), string.Concat(lines.Select(LineOf))));
            staging.Commit(name, Path.Combine(folder, name));
        }
        var evaluations = state
            .Evaluations.Values.Where(evaluation => evaluation.Step <= state.Steps.Count)
            .Select(AsStep)
            .ToList();
        Write(JsonName, state.Steps);
        if (evaluations.Count > 0)
            Write(EvaluationsName, evaluations);

        var before = evaluations.FindAll(evaluation => evaluation.Step == 0);
        var began = state.Steps is [var first, ..] ? first.UnixSeconds : DateTimeOffset.UtcNow.ToUnixTimeSeconds();
        before.ForEach(evaluation => evaluation.UnixSeconds = began);
        events.Rewrite([.. before, .. state.Steps], staging);
    }

    internal void AppendLast(RunState state, StagingFolder staging)
    {
        var last = state.Steps[^1];
        var line = Encoding.UTF8.GetBytes(LineOf(last));
        if (
            state.Evaluations.ContainsKey(last.Step)
            || !staging.TryAppend(json, line)
            || !events.TryAppend(last, staging)
        )
            Rewrite(state, staging);
    }

    private static StepCompleted AsStep(Evaluated evaluation) =>
        new() { Step = evaluation.Step, Metrics = { EvaluationMetrics.Of(evaluation) } };

    private static string LineOf(StepCompleted step) => ToJson(step).ToJsonString() + "\n";
}
