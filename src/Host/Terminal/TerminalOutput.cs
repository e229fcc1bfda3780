using System.Buffers;
using System.Globalization;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using Spectre.Console;

namespace Strata.Host.Terminal;

/// <summary>Results go to standard output, as text or JSON Lines; progress and notes go to standard error.</summary>
internal sealed class TerminalOutput(TextWriter output, TextWriter errors, bool json)
{
    public static readonly JsonSerializerOptions JsonOptions = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    private const string EraseLine = "\r\u001b[2K";
    private static readonly SearchValues<char> Reordering = SearchValues.Create(
        "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
    );
    private readonly bool live = errors == Console.Error && !Console.IsErrorRedirected;
    private readonly Lock writing = new();
    private string status = "";

    public bool Json => json;

    /// <summary>For a command run as part of another: its progress and notes show, and its results do not.</summary>
    public TerminalOutput WithoutResults() => new(TextWriter.Null, errors, json: false);

    /// <summary>One result: <paramref name="row"/> with --json, otherwise <paramref name="text"/>.</summary>
    public void Result(object row, string? text)
    {
        if (json)
            Write(output, WithoutReordering(JsonSerializer.Serialize(row, JsonOptions)));
        else if (text is not null)
            Write(output, Printable(text));
    }

    /// <summary>For people to read. With --json it moves to standard error.</summary>
    public void Text(string text) => Write(json ? errors : output, Printable(text));

    /// <summary>Stands above the text of some results, and so is left out with --json.</summary>
    public void Heading(string text)
    {
        if (!json)
            Text(text);
    }

    public void Note(string text) => Write(errors, Printable(text));

    public void Warn(string text) => Note($"warning: {text}");

    /// <summary>
    /// Asks on standard error, and reads standard input. Anything but yes is no, and so is no answer.
    /// </summary>
    public async Task<bool> ConfirmAsync(string question, CancellationToken cancellation)
    {
        Note($"{question} [y/N]");
        var answer = await Task.Run(Console.In.ReadLine, cancellation).WaitAsync(cancellation);
        return answer?.Trim().ToLowerInvariant() is "y" or "yes";
    }

    public void Table(IEnumerable<string> headings, IEnumerable<IEnumerable<string>> rows)
    {
        var table = new Table().Border(TableBorder.Simple);
        foreach (var (index, heading) in headings.Index())
            table.AddColumn(
                new TableColumn(new Text(Printable(heading))) { Alignment = index == 0 ? Justify.Left : Justify.Right }
            );
        foreach (var row in rows)
            table.AddRow(row.Select(cell => new Text(Printable(cell))));

        using var rendered = new StringWriter();
        var console = AnsiConsole.Create(
            new AnsiConsoleSettings
            {
                Ansi = AnsiSupport.No,
                ColorSystem = ColorSystemSupport.NoColors,
                Out = new AnsiConsoleOutput(rendered),
            }
        );
        console.Profile.Width = 240;
        console.Profile.Capabilities.Ansi = false;
        console.Write(table);
        Text(
            string.Join(
                '\n',
                rendered.ToString().Split('\n').Select(line => line.TrimEnd()).Where(line => line.Length > 0)
            )
        );
    }

    /// <summary>
    /// A line that is redrawn below everything else; empty to remove it. It shows only on a terminal.
    /// </summary>
    public void Status(string text)
    {
        if (!live)
            return;
        lock (writing)
        {
            var line = Printable(text).ReplaceLineEndings(" ");
            status = line[..Math.Min(line.Length, Math.Max(20, Console.WindowWidth - 1))];
            errors.Write(EraseLine + status);
        }
    }

    /// <summary>Control characters are spelled out, so that no question or passage can drive the terminal.</summary>
    public static string Printable(string text)
    {
        var printable = new StringBuilder(text.Length);
        foreach (var character in text.Replace("\r\n", "\n", StringComparison.Ordinal))
        {
            if (char.IsControl(character) && character is not ('\n' or '\t'))
                printable.Append(CultureInfo.InvariantCulture, $"\\x{(int)character:x2}");
            else
                printable.Append(character);
        }
        return WithoutReordering(printable.ToString());
    }

    /// <summary>Spells out the characters that reverse what follows them, in a form that JSON also reads.</summary>
    private static string WithoutReordering(string text)
    {
        return text.AsSpan().ContainsAny(Reordering)
            ? string.Concat(text.Select(c => Reordering.Contains(c) ? $"\\u{(int)c:x4}" : $"{c}"))
            : text;
    }

    private void Write(TextWriter writer, string line)
    {
        lock (writing)
        {
            if (status.Length > 0)
                errors.Write(EraseLine);
            writer.WriteLine(line);
            errors.Write(status);
        }
    }
}
