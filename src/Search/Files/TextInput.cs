using System.Buffers;
using System.Text;
using System.Text.Unicode;

namespace Strata.Search.Files;

/// <summary>A user's text file as UTF-8 bytes with line numbers, whatever its compression and encoding.</summary>
public sealed class TextInput : IDisposable
{
    private const int End = -1;
    private readonly Stream stream;
    private readonly byte[] buffer = new byte[1 << 16];
    private int position;
    private int length;
    private long bytesSinceRecord;

    private TextInput(string path, Stream stream) => (Path, this.stream) = (path, stream);

    private CancellationToken Cancellation { get; init; }

    public string Path { get; }

    /// <summary>The line of the next byte, from 1.</summary>
    public long Line { get; private set; } = 1;

    /// <param name="legacyEncoding">The code page to use if the file has no byte-order mark and is not UTF-8.</param>
    public static TextInput Open(string path, string? legacyEncoding = null) =>
        Open(path, legacyEncoding, CancellationToken.None);

    internal static TextInput Open(string path, string? legacyEncoding, CancellationToken cancellation)
    {
        var stream = Unpack(path);
        var encoding = MarkedEncoding(stream.Head);
        if (
            encoding is null
            && !string.IsNullOrEmpty(legacyEncoding)
            && CodePage(legacyEncoding) is var legacy
            && !Guarded(path, 1, () => IsUtf8(path, cancellation))
        )
            encoding = legacy;

        var input = new TextInput(
            path,
            encoding is null or UTF8Encoding
                ? stream
                : Encoding.CreateTranscodingStream(stream, encoding, Encoding.UTF8)
        )
        {
            Cancellation = cancellation,
        };
        if (input.Preview.StartsWith(Encoding.UTF8.Preamble))
            input.position += Encoding.UTF8.Preamble.Length;
        return input;
    }

    /// <summary>The whole of a small file, with its line ends as \n.</summary>
    public static string ReadAll(string path)
    {
        using var input = Open(path);
        var text = new StringBuilder();
        while (input.ReadLine() is { } line)
        {
            if (text.Append(line).Append('\n').Length > InputLimits.RecordBytes)
                throw new InvalidDataException(
                    $"{path}: over {InputLimits.RecordBytes >> 20} MiB. Check that this is the right file."
                );
        }
        return text.ToString();
    }

    /// <summary>The bytes that come next; empty only at the end.</summary>
    internal ReadOnlySpan<byte> Preview =>
        position < length || Fill() ? buffer.AsSpan(position, length - position) : [];

    /// <summary>Says that something of use was read. A long stretch without any is refused.</summary>
    internal void MarkRecord() => bytesSinceRecord = 0;

    internal int Peek() => position < length || Fill() ? buffer[position] : End;

    /// <returns>The next byte, with any kind of line end as \n; or −1.</returns>
    internal int Read()
    {
        var next = Peek();
        if (next == End)
            return End;
        position++;
        if (next == '\r' && Peek() == '\n')
            position++;
        if (next is not ('\r' or '\n'))
            return next;
        Line++;
        return '\n';
    }

    /// <summary>
    /// Moves bytes to a record up to the first of <paramref name="stops"/>, which must include \r and \n.
    /// </summary>
    internal void CopyUntil(SearchValues<byte> stops, ArrayBufferWriter<byte> record, long recordLine)
    {
        while (Preview is { IsEmpty: false } bytes)
        {
            var stop = bytes.IndexOfAny(stops);
            record.Write(stop < 0 ? bytes : bytes[..stop]);
            position += stop < 0 ? bytes.Length : stop;
            if (record.WrittenCount > InputLimits.RecordBytes)
                throw InputLimits.TooLong(Path, recordLine);
            if (stop >= 0)
                return;
        }
    }

    internal string? ReadLine()
    {
        if (Peek() == End)
            return null;
        var (bytes, line) = (new ArrayBufferWriter<byte>(), Line);
        CopyUntil(LineEnds, bytes, line);
        Read();
        RequireUtf8(bytes.WrittenSpan, line);
        return Encoding.UTF8.GetString(bytes.WrittenSpan);
    }

    /// <summary>
    /// Code pages cannot be told apart with certainty, and a wrong guess would silently spoil answers.
    /// </summary>
    internal void RequireUtf8(ReadOnlySpan<byte> bytes, long firstLine)
    {
        if (Utf8.IsValid(bytes))
            return;
        Utf8.ToUtf16(bytes, new char[bytes.Length], out var valid, out _, replaceInvalidSequences: false);
        throw new InvalidDataException(
            $"{Path}, line {firstLine + bytes[..valid].Count((byte)'\n')}: byte 0x{bytes[valid]:X2} is not UTF-8. "
                + "Save the file as UTF-8 or, for data files, name its code page, as in --encoding windows-1252."
        );
    }

    public void Dispose() => stream.Dispose();

    private static SearchValues<byte> LineEnds { get; } = SearchValues.Create("\r\n"u8);

    private bool Fill()
    {
        Cancellation.ThrowIfCancellationRequested();
        position = 0;
        length = Guarded(Path, Line, () => stream.ReadAtLeast(buffer, buffer.Length, throwOnEndOfStream: false));
        bytesSinceRecord += length;
        if (bytesSinceRecord > InputLimits.BytesWithoutRecord)
            throw new InvalidDataException(
                $"{Path}, line {Line}: no record in the last {InputLimits.BytesWithoutRecord >> 20} MiB. "
                    + "Check that this is the right file."
            );
        return length > 0;
    }

    private static T Guarded<T>(string path, long line, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (WholeGzipStream.ExpansionException error)
        {
            throw new InvalidDataException(
                $"{path}, after line {line}: it unpacks to over {InputLimits.Expansion} times its size. "
                    + "If it is the right file, unpack it first.",
                error
            );
        }
        catch (Exception error) when (error is InvalidDataException or EndOfStreamException or DecoderFallbackException)
        {
            throw new InvalidDataException(
                $"{path}, after line {line}: cut off or damaged ({error.Message.TrimEnd('.')}). Copy the file again.",
                error
            );
        }
    }

    /// <summary>gzip and tar are recognised by content: the published wiki-18.jsonl.gz is a tar.gz.</summary>
    private static PeekedStream Unpack(string path)
    {
        var stream = new PeekedStream(InputFile.Open(path));
        if (stream.Head.StartsWith("PK\u0003\u0004"u8))
        {
            stream.Dispose();
            throw new InvalidDataException(
                $"{path}: this is a zip archive or a spreadsheet. Unpack it, or save it as CSV."
            );
        }
        if (stream.Head is [0x1f, 0x8b, ..])
            stream = Guarded(path, 1, () => new PeekedStream(new WholeGzipStream(stream)));
        if (stream.Head.Length < 262 || !stream.Head[257..].StartsWith("ustar"u8))
            return stream;
        return Guarded(path, 1, () => new PeekedStream(new TarMemberStream(stream)));
    }

    private static Encoding? MarkedEncoding(ReadOnlySpan<byte> head) =>
        head switch
        {
            [0xef, 0xbb, 0xbf, ..] => Encoding.UTF8,
            [0xff, 0xfe, 0, 0, ..] => new UTF32Encoding(bigEndian: false, false, throwOnInvalidCharacters: true),
            [0, 0, 0xfe, 0xff, ..] => new UTF32Encoding(bigEndian: true, false, throwOnInvalidCharacters: true),
            [0xff, 0xfe, ..] or [> 0, 0, > 0, 0, ..] => new UnicodeEncoding(
                bigEndian: false,
                false,
                throwOnInvalidBytes: true
            ),
            [0xfe, 0xff, ..] or [0, > 0, 0, > 0, ..] => new UnicodeEncoding(
                bigEndian: true,
                false,
                throwOnInvalidBytes: true
            ),
            _ => null,
        };

    private static Encoding CodePage(string name)
    {
        try
        {
            return CodePagesEncodingProvider.Instance.GetEncoding(name) ?? Encoding.GetEncoding(name);
        }
        catch (ArgumentException error)
        {
            throw new InvalidDataException(
                $"Unknown encoding \"{name}\". Use a name such as windows-1252, macintosh or shift_jis.",
                error
            );
        }
    }

    private static bool IsUtf8(string path, CancellationToken cancellation)
    {
        using var reader = new StreamReader(
            Unpack(path),
            new UTF8Encoding(false, throwOnInvalidBytes: true),
            false,
            1 << 16
        );
        try
        {
            for (var block = new char[1 << 16]; reader.Read(block) > 0; )
                cancellation.ThrowIfCancellationRequested();
            return true;
        }
        catch (DecoderFallbackException)
        {
            return false;
        }
    }
}
