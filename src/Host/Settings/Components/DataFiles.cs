using Strata.Host.Settings.Recipes;

namespace Strata.Host.Settings.Components;

internal sealed record DataFiles(IReadOnlyList<string> Questions, IReadOnlyList<string> Evaluation, string Encoding)
{
    public static DataFiles Read(SettingSet values)
    {
        var data = values.Section("data");
        return new DataFiles(
            Questions: data.List("questions"),
            Evaluation: data.List("eval"),
            Encoding: data.Text("encoding")
        );
    }
}
