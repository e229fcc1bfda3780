namespace Strata.Host.Terminal;

/// <summary>Reads a line with Tab completion and history; from a pipe, just a line.</summary>
/// <param name="completions">The words that may follow the given ones.</param>
internal sealed class LineEditor(string prompt, Func<IReadOnlyList<string>, IEnumerable<string>> completions)
{
    private readonly List<string> history = [];

    /// <returns>Null at the end of the input.</returns>
    public string? ReadLine()
    {
        if (Console.IsInputRedirected)
            return Console.ReadLine();
        var line = "";
        var recalled = history.Count;
        while (true)
        {
            Console.Error.Write($"\r\u001b[2K{prompt}{line}");
            var key = Console.ReadKey(intercept: true);
            if (key.Key == ConsoleKey.Enter || (key.KeyChar == '\u0004' && line.Length == 0))
            {
                Console.Error.WriteLine();
                history.AddRange(line.Length > 0 ? [line] : []);
                return key.Key == ConsoleKey.Enter ? line : null;
            }
            if (key.Key is ConsoleKey.UpArrow or ConsoleKey.DownArrow)
                recalled = Math.Clamp(recalled + (key.Key == ConsoleKey.UpArrow ? -1 : 1), 0, history.Count);
            line = key.Key switch
            {
                ConsoleKey.UpArrow or ConsoleKey.DownArrow => history.ElementAtOrDefault(recalled) ?? "",
                ConsoleKey.Backspace => line[..Math.Max(0, line.Length - 1)],
                ConsoleKey.Tab => Complete(line),
                _ when key.KeyChar == '\u0015' => "",
                _ => char.IsControl(key.KeyChar) ? line : line + key.KeyChar,
            };
        }
    }

    /// <summary>Extends the last word as far as the candidates agree, and lists them if there are several.</summary>
    private string Complete(string line)
    {
        var start = line.LastIndexOf(' ') + 1;
        var candidates = completions(line[..start].Split(' ', StringSplitOptions.RemoveEmptyEntries))
            .Where(word => word.StartsWith(line[start..], StringComparison.Ordinal))
            .ToList();
        if (candidates.Count > 1)
            Console.Error.WriteLine($"\n{string.Join("  ", candidates)}");
        return candidates.Count == 0
            ? line
            : line[..start]
                + candidates.Aggregate((a, b) => a[..a.AsSpan().CommonPrefixLength(b)])
                + (candidates.Count == 1 ? " " : "");
    }
}
