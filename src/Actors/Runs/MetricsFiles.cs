using System.Text;
using System.Text.Json.Nodes;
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
    public static JsonObject ToJson(StepCompleted step) => new(
        step.Metrics.OrderBy(metric => metric.Key, StringComparer.Ordinal)
            .Select(metric => KeyValuePair.Create(metric.Key, double.IsFinite(metric.Value) ? (JsonNode?)metric.Value : null))
            .Prepend(KeyValuePair.Create("step", (JsonNode?)step.Step)));

    /// <returns>Why it could not be done; null if it was.</returns>
    internal string? TryRewrite(IReadOnlyList<StepCompleted> steps) => Try(() =>
    {
        File.WriteAllLines($"{json}.partial", steps.Select(step => ToJson(step).ToJsonString()));
        File.Move($"{json}.partial", json, overwrite: true);
        events.Rewrite(steps);
    });

    /// <inheritdoc cref="TryRewrite"/>
    internal string? TryAppend(StepCompleted step) => Try(() =>
    {
        File.AppendAllBytes(json, Encoding.UTF8.GetBytes(ToJson(step).ToJsonString() + "\n"));
        events.Append([step]);
    });

    private string? Try(Action write)
    {
        try
        {
            write();
            return null;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return $"Cannot write the metrics in {folder}: {error.Message}";
        }
    }
}
