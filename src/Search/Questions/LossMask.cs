using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>Reads the marks with which a transcript leaves some of the model's turns out of the loss.</summary>
internal static class LossMask
{
    public const string Key = "loss_mask";

    /// <summary>What trainers and fine-tuning services call the mark on a message.</summary>
    private static readonly string[] MessageKeys = [Key, "step_loss_mask", "weight", "train", "training", "loss"];

    /// <returns>Null if the message or segment does not say whether it is to be trained.</returns>
    public static Cell? MarkOf(Cell message) => message.Find(MessageKeys);

    /// <summary>Joins the marks of a row's messages or segments with the row's own list of marks.</summary>
    /// <param name="isWritten">For each of them, whether the model wrote it.</param>
    /// <returns>For each of them, whether either mark leaves it out.</returns>
    public static bool[] Masked(Cell row, List<bool> isWritten, List<Cell?> ownMarks, Action<string> remark)
    {
        var listed = Listed(row, isWritten);
        var own = ownMarks.ConvertAll(bool? (mark) => mark is null ? null : ValueOf(mark));
        if (isWritten.Where((written, at) => !written && (listed[at] == true || own[at] == true)).Any())
            remark("a loss mask asks to train a prompt or a result. Only the model's own turns are trained.");
        return [.. listed.Zip(own, (one, other) => one == false || other == false)];
    }

    /// <summary>A row's list has a mark for each message or segment, or for each that the model wrote.</summary>
    private static bool?[] Listed(Cell row, List<bool> isWritten)
    {
        var marks = new bool?[isWritten.Count];
        if (row.Find(Key) is not { } list)
            return marks;
        var given = (list.Items ?? [list]).ConvertAll(ValueOf);
        var all = Enumerable.Range(0, isWritten.Count).ToList();
        var written = all.FindAll(index => isWritten[index]);
        var marked = given.Count == all.Count ? all : written;
        if (given.Count != marked.Count)
            throw row.Row.Error(
                $"\"{Key}\" has {given.Count} entries, for {all.Count} messages or segments of which the model wrote "
                    + $"{written.Count}. Give one for each. A mask over tokens cannot be used: remove it, and results "
                    + "are masked all the same."
            );
        foreach (var (index, mark) in marked.Zip(given))
            marks[index] = mark;
        return marks;
    }

    private static bool ValueOf(Cell mark) =>
        mark.Text?.Trim().ToLowerInvariant() switch
        {
            "1" or "1.0" or "true" => true,
            "0" or "0.0" or "false" => false,
            _ => throw mark.Row.Error($"{mark.Complaint()}. Give 1 to train a turn, or 0 to leave it out of the loss."),
        };
}
