using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Search.Files;

namespace Strata.Host.Terminal;

internal static class RowEcho
{
    /// <summary>The row as it was read, plus some figures.</summary>
    public static JsonObject With(this Row row, params (string Key, double Value)[] figures)
    {
        var echo = new JsonObject();
        try
        {
            foreach (var property in row.Value.EnumerateObject())
                echo[property.Name] = JsonSerializer.SerializeToNode(property.Value, TerminalOutput.JsonOptions);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            throw row.HalfAPair();
        }
        foreach (var (key, value) in figures)
            echo[key] = value;
        return echo;
    }
}
