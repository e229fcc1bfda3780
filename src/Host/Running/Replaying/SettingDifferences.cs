namespace Strata.Host.Running.Replaying;

internal static class SettingDifferences
{
    /// <summary>The run's settings and the hashes of its inputs, where any other run has another.</summary>
    public static Dictionary<string, string> Of(SavedRun run, IReadOnlyList<SavedRun> all)
    {
        var (_, settings, inputs) = run.Record;
        var differences = settings
            .Keys.Where(key => all.Any(other => !settings.Agrees(other.Record.Settings, key)))
            .ToDictionary(key => key, settings.Show);
        foreach (var (name, hash) in inputs)
        {
            if (all.Any(other => other.Record.Inputs.GetValueOrDefault(name) != hash))
                differences[$"contents of {name}"] = hash[..Math.Min(hash.Length, 12)];
        }
        return differences;
    }
}
