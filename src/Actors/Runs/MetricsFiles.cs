using System.Text;
using System.Text.Json.Nodes;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>
/// <c>metrics.jsonl</c> and the TensorBoard events. They are views of the journal, written afresh on every recovery and
/// rollback, so each step is in them once.
/// </summary>
public sealed class MetricsFiles(string folder)
{
    public const string JsonName = "metrics.jsonl";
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

    internal void Rewrite(IReadOnlyList<StepCompleted> steps, StagingFolder staging)
    {
        staging.Fenced(() => File.WriteAllText(staging.PathOf(JsonName), string.Concat(steps.Select(LineOf))));
        staging.Commit(JsonName, json);
        events.Rewrite(steps, staging);
    }

    internal void AppendLast(IReadOnlyList<StepCompleted> steps, StagingFolder staging)
    {
        var line = Encoding.UTF8.GetBytes(LineOf(steps[^1]));
        if (!staging.TryAppend(json, line) || !events.TryAppend(steps[^1], staging))
            Rewrite(steps, staging);
    }

    private static string LineOf(StepCompleted step) => ToJson(step).ToJsonString() + "\n";
}
