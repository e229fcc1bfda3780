using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Search.Files;

namespace Strata.Host.Lab.Studies;

/// <summary>
/// A study's tables and figure. Of several processes that share the study, one writes them at a time.
/// </summary>
internal static class StudyReport
{
    public static async Task WriteAsync(Invocation call, List<StudyRow> rows, StudyPlan plan, string folder)
    {
        FileStream? held;
        while ((held = FileLock.Try(Path.Combine(folder, "report.lock"))) is null)
            await Task.Delay(100, call.Interrupted);
        using (held)
        {
            var tables = new StudyTables(rows);
            OutputFile.Write(Path.Combine(folder, "tables.md"), tables.Markdown(plan.Seeds));
            if (rows.FindAll(row => row.Method.Kind == MethodKind.Reinforced) is { Count: > 0 } trained)
                OutputFile.Write(Path.Combine(folder, "dynamics.svg"), DynamicsFigure.Svg(trained));
            tables.Show(call.Terminal);
        }
        call.Terminal.Note($"The tables and the figure are in {folder}.");
    }
}
