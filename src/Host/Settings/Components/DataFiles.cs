using Strata.Host.Settings.Recipes;
using Strata.Search.Files;

namespace Strata.Host.Settings.Components;

internal sealed record DataFiles(
    IReadOnlyList<string> Questions,
    IReadOnlyList<string> Evaluation,
    string Encoding,
    Columns Columns,
    bool SkipsBadRows
)
{
    public static DataFiles Read(SettingSet values)
    {
        var data = values.Section("data");
        var columns = values.Section("data.columns");
        return new DataFiles(
            Questions: data.List("questions"),
            Evaluation: data.List("eval"),
            Encoding: data.Text("encoding"),
            Columns: new Columns
            {
                Question = columns.List("question"),
                Answers = columns.List("answers"),
                Prompt = columns.List("prompt"),
                Response = columns.List("response"),
                Prediction = columns.List("prediction"),
                Source = columns.List("source"),
                Id = columns.List("id"),
                Title = columns.List("title"),
                Text = columns.List("text"),
            },
            SkipsBadRows: data.Choice("bad-rows", ("refuse", false), ("skip", true))
        );
    }
}
