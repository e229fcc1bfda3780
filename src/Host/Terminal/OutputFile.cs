namespace Strata.Host.Terminal;

/// <summary>A file that replaces any earlier one only once it is whole.</summary>
internal sealed class OutputFile : IDisposable
{
    private readonly string path;

    public OutputFile(string path)
    {
        this.path = path;
        try
        {
            if (Directory.Exists(path))
                throw new IOException("it is a folder");
            Directory.CreateDirectory(Path.GetDirectoryName(Path.GetFullPath(path))!);
            Writer = new StreamWriter(Partial) { NewLine = "\n" };
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new InvalidDataException(
                $"{path}: cannot be written ({error.Message.TrimEnd('.')}). Choose another file.",
                error
            );
        }
    }

    public StreamWriter Writer { get; }

    private string Partial => $"{path}.partial";

    public static void Write(string path, string text)
    {
        using var file = new OutputFile(path);
        file.Writer.Write(text);
        file.Commit();
    }

    public void Commit()
    {
        Writer.Dispose();
        File.Move(Partial, path, overwrite: true);
    }

    /// <summary>What was written before a failure stays, under its partial name.</summary>
    public void Dispose()
    {
        Writer.Dispose();
        if (File.Exists(Partial) && new FileInfo(Partial).Length == 0)
            File.Delete(Partial);
    }
}
