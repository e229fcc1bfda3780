using System.Text;
using System.Text.Json.Nodes;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary><c>metrics.jsonl</c> is a view of the journal, written afresh on every recovery, so each step is in it once.</summary>
public sealed class MetricsFile(string path)
{
    /// <summary>A number that is not finite becomes null, since JSON has no other way to say it.</summary>
    public static JsonObject ToJson(StepCompleted step) => new(
        step.Metrics.OrderBy(metric => metric.Key, StringComparer.Ordinal)
            .Select(metric => KeyValuePair.Create(metric.Key, double.IsFinite(metric.Value) ? (JsonNode?)metric.Value : null))
            .Prepend(KeyValuePair.Create("step", (JsonNode?)step.Step)));

    internal void Rewrite(IEnumerable<StepCompleted> steps)
    {
        File.WriteAllLines($"{path}.partial", steps.Select(step => ToJson(step).ToJsonString()));
        File.Move($"{path}.partial", path, overwrite: true);
    }

    internal void Append(StepCompleted step) => File.AppendAllBytes(path, Encoding.UTF8.GetBytes(ToJson(step).ToJsonString() + "\n"));
}
