using Strata.Host.Settings.Recipes;
using Strata.Host.Settings.Security;

namespace Strata.Host.Settings.Components;

/// <param name="Journal">Empty for SQLite in the run's folder.</param>
internal sealed record NodeSettings(string Journal, TimeSpan Silence, TimeSpan Settling, Protection Protection)
{
    public static NodeSettings Read(SettingSet values)
    {
        var cluster = values.Section("cluster");
        var security = values.Section("security");
        return new NodeSettings(
            Journal: values.Text("journal.url"),
            Silence: TimeSpan.FromSeconds(cluster.Number("silence-seconds", min: 1, max: 3600)),
            Settling: TimeSpan.FromSeconds(cluster.Number("settling-seconds", min: 0.5, max: 3600)),
            Protection: new Protection(
                security.Text("certs"),
                insecure: security.Flag("insecure"),
                insecureExchange: security.Flag("insecure-exchange")
            )
        );
    }
}
