using System.Security.Cryptography;
using System.Text.Json;
using Strata.Search.Files;

namespace Strata.Search.Corpus;

/// <summary>A corpus: a file of rows, a folder of such shards, or the user's own documents.</summary>
internal sealed record CorpusFiles(string Path)
{
    public const string SkippingAdvice = "To leave out rows with no passage, add --set data.bad-rows=skip.";

    /// <summary>The code page for a text file that is not Unicode.</summary>
    public string? Encoding { get; init; }

    public Columns Columns { get; init; } = new();

    /// <summary>Whether a row with no passage becomes a gap, as against stopping the reading.</summary>
    public bool SkipsBadRows { get; init; }

    public Action<string> Warn { get; init; } = _ => { };

    public CancellationToken Cancellation { get; init; }

    public List<string> Files => Find(warn: _ => { });

    /// <param name="onSkipped">Told at the end which rows became gaps, if any did, in words for the user.</param>
    public IEnumerable<Passage> Read(Action<string>? onSkipped = null)
    {
        var (bad, firstFault) = (0, "");
        void OnBadRow(InvalidDataException fault)
        {
            if (!SkipsBadRows)
                throw new InvalidDataException($"{fault.Message} {SkippingAdvice}", fault);
            firstFault = bad++ == 0 ? fault.Message : firstFault;
        }

        var rows = new PassageRows(Columns);
        var layout = rows.Layout with { Cancellation = Cancellation };
        var count = 0;
        foreach (var file in Files)
        {
            var passages = IsDocument(file, layout)
                ? Documents.Cut(file, NameOf(file), Encoding, Cancellation)
                : rows.Read(RowReader.Read(file, layout, Encoding), firstIndex: count, OnBadRow);
            foreach (var passage in passages)
            {
                count++;
                yield return passage;
            }
        }
        if (count == 0)
            throw new InvalidDataException($"{Path}: it holds no text. Check the path.");
        if (bad == count)
            throw new InvalidDataException($"{firstFault}\nNone of the {bad:N0} rows can be used.");
        if (bad > 0)
            onSkipped?.Invoke($"{bad:N0} of {count:N0} rows of the corpus are left out. The first is {firstFault}");
    }

    /// <summary>Tells the user of any files in a folder that are not read.</summary>
    public CorpusFiles Checked()
    {
        Find(Warn);
        return this;
    }

    /// <summary>
    /// Of all that decides the passages. For one file of rows under known columns, it is the file's own.
    /// </summary>
    public string Sha256()
    {
        var layout = new PassageRows(Columns).Layout;
        var parts = Files
            .Select(file => (IsDocument(file, layout) ? NameOf(file) : "") + InputFile.Sha256(file, Cancellation))
            .ToList();
        return parts is [{ Length: 64 } own] && Columns.Title.Count + Columns.Text.Count == 0
            ? own
            : Convert.ToHexStringLower(
                SHA256.HashData(JsonSerializer.SerializeToUtf8Bytes(new[] { parts, Columns.Title, Columns.Text }))
            );
    }

    private List<string> Find(Action<string> warn)
    {
        var all = FileSet.All(Path);
        if (!Directory.Exists(Path))
            return all;
        // A README beside shards describes them. Among documents it is one more.
        var hasDocuments = all.Any(file => Documents.HasName(file) && !FileSet.IsDescription(file));
        return FileSet.Choose(
            Path,
            all,
            hasDocuments || !all.Any(FileSet.IsData) ? Documents.HasName : FileSet.IsData,
            warn
        );
    }

    private string NameOf(string file) =>
        Directory.Exists(Path)
            ? System.IO.Path.GetRelativePath(Path, file).Replace('\\', '/')
            : System.IO.Path.GetFileName(file);

    /// <summary>
    /// Rows are known by their content, so a file that is named on its own may hold them under any name.
    /// </summary>
    private bool IsDocument(string file, RowLayout layout)
    {
        if (!Documents.HasName(file) || Directory.Exists(Path))
            return Documents.HasName(file);
        using (var input = TextInput.Open(file, Encoding))
        {
            if (input.Preview.TrimStart("[ \t\r\n"u8).StartsWith("{"u8))
                return false;
        }
        try
        {
            return file.EndsWith(".md", StringComparison.OrdinalIgnoreCase)
                || !RowReader.Read(file, layout, Encoding).Any();
        }
        catch (InvalidDataException)
        {
            return true;
        }
    }
}
