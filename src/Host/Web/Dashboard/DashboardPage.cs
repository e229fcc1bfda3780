using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using Strata.Host.Settings.Recipes;

namespace Strata.Host.Web.Dashboard;

/// <summary>
/// The dashboard as one file. Its policy lets only its own script run, and lets it ask nothing of anyone but its node.
/// </summary>
internal static class DashboardPage
{
    /// <summary>The default encoder escapes every &lt;, so no text can close the element that holds the data.</summary>
    private static readonly JsonSerializerOptions Embedded = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
    };

    private static readonly string Library = Assets("echarts.js");
    private static readonly string Script = Assets(
        "dom.js",
        "view.js",
        "plot.js",
        "lines.js",
        "gestures.js",
        "charts.js",
        "tables.js",
        "status.js",
        "episode.js",
        "group.js",
        "sources.js",
        "explorer.js",
        "filter.js",
        "main.js"
    );
    private static readonly string Style = Assets("dashboard.css");

    /// <param name="runs">Each a <see cref="RunView"/>, for a report; null for a page that asks its node.</param>
    public static string Render(IReadOnlyList<object>? runs)
    {
        static string Hash(string text) =>
            $"'sha256-{Convert.ToBase64String(SHA256.HashData(Encoding.UTF8.GetBytes(text)))}'";
        var policy =
            $"default-src 'none'; img-src data:; script-src {Hash(Library)} {Hash(Script)}; style-src {Hash(Style)}; "
            + $"connect-src {(runs is null ? "'self'" : "'none'")}";
        return $"""
            <!doctype html>
            <html lang="en">
            <meta charset="utf-8">
            <meta http-equiv="Content-Security-Policy" content="{policy}">
            <meta name="viewport" content="width=device-width, initial-scale=1">
            <link rel="icon" href="data:,">
            <title>Strata</title>
            <style>{Style}</style>
            {Assets("body.html")}
            <script id="report" type="application/json">{JsonSerializer.Serialize(runs, Embedded)}</script>
            <!-- The next script is Apache ECharts, by the Apache Software Foundation, under the Apache License 2.0. -->
            <script>{Library}</script>
            <script>{Script}</script>
            </html>
            """;
    }

    private static string Assets(params string[] names) =>
        string.Join('\n', names.Select(name => BuiltIn.Text($"dashboard/{name}"))).ReplaceLineEndings("\n");
}
