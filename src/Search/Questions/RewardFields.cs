using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>What verl hands a reward function of a row: its source, its ground truth and its extra fields.</summary>
internal static class RewardFields
{
    public const string DataSource = "data_source";
    public const string GroundTruth = "ground_truth";
    public const string ExtraInfo = "extra_info";

    /// <summary>A question must fit a message between nodes.</summary>
    private const int MaxLength = 1 << 20;

    public static IReadOnlyList<string> Columns { get; } = ["reward_model", GroundTruth, ExtraInfo];

    /// <summary>Where a row that has no answers may say how a response is to be judged.</summary>
    public static string[] RubricKeys { get; } =
    ["rubric", "rubrics", "criteria", "reward_model.rubric", "extra_info.rubric"];

    /// <summary>A row with no <c>extra_info</c> has all its columns there.</summary>
    /// <param name="source">As the row spells it; null if it names none.</param>
    /// <param name="rubric">The ground truth of a row that has no other.</param>
    /// <returns>JSON, for <see cref="Question.RewardFields"/>.</returns>
    public static string Read(Cell cells, string? source, Cell? rubric = null)
    {
        try
        {
            var fields = new JsonObject
            {
                [DataSource] = source,
                [GroundTruth] = NodeOf((GroundTruthIn(cells) ?? rubric)?.Value),
                [ExtraInfo] = NodeOf(cells.Find(ExtraInfo)?.Unpacked ?? cells.Value),
            }.ToJsonString();
            // A key that is given twice is noticed only when its record is first used.
            JsonNode.Parse(fields, documentOptions: new() { AllowDuplicateProperties = false });
            return fields.Length <= MaxLength
                ? fields
                : throw cells.Row.Error(
                    $"the reward would be given over 1 MiB of this row. Put only what it needs in \"{ExtraInfo}\"."
                );
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            throw cells.Row.Error($"it cannot be given to the reward ({error.Message.TrimEnd('.')}). Correct it.");
        }
    }

    public static Cell? GroundTruthIn(Cell cells) => cells.Find($"reward_model.{GroundTruth}", GroundTruth);

    /// <summary>What the row lacks is filled in as Search-R1's conversion of such a file would.</summary>
    public static JsonObject Of(Question question)
    {
        var fields = question.RewardFields.Length > 0 ? JsonNode.Parse(question.RewardFields)!.AsObject() : [];
        fields[DataSource] ??= question.Source;
        fields[GroundTruth] ??= new JsonObject { ["target"] = ListOf(question.Answers) };
        fields[ExtraInfo] ??= new JsonObject();
        return fields;
    }

    public static JsonArray ListOf(IEnumerable<string> texts) => [.. texts.Select(JsonNode? (text) => text)];

    private static JsonNode? NodeOf(JsonElement? value) =>
        value is { } given ? JsonNode.Parse(given.GetRawText()) : null;
}
