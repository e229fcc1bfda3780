using System.IO.Compression;

namespace Strata.Search.Files;

/// <summary>
/// Decompresses gzip, and fails on a cut-off file, which <see cref="GZipStream"/> ends silently. A last member of known
/// content is appended to the input: it comes out intact only if the file's own members all ended properly.
/// </summary>
internal sealed class WholeGzipStream : ForwardStream
{
    private static readonly byte[] Marker = Guid.NewGuid().ToByteArray();
    private readonly WithMarker packed;
    private readonly GZipStream gzip;
    private readonly byte[] window = new byte[1 << 16];
    private int start;
    private int end;
    private long unpacked;

    public WholeGzipStream(Stream compressed)
        : base(compressed)
    {
        packed = new WithMarker(compressed);
        gzip = new GZipStream(packed, CompressionMode.Decompress);
    }

    public override int Read(Span<byte> buffer)
    {
        // The newest bytes are held back, since they may be the marker.
        while (end - start <= Marker.Length)
        {
            window.AsSpan(start..end).CopyTo(window);
            (start, end) = (0, end - start);
            var read = Inflate(window.AsSpan(end));
            if (read == 0)
                return window.AsSpan(0, end).SequenceEqual(Marker)
                    ? 0
                    : throw new EndOfStreamException("the gzip data does not end properly");
            end += read;
            unpacked += read;
            if (unpacked > (64 << 20) + InputLimits.Expansion * packed.BytesRead)
                throw new ExpansionException();
        }
        var count = Math.Min(buffer.Length, end - start - Marker.Length);
        window.AsSpan(start, count).CopyTo(buffer);
        start += count;
        return count;
    }

    protected override void Dispose(bool disposing)
    {
        gzip.Dispose();
        packed.Dispose();
        base.Dispose(disposing);
    }

    private int Inflate(Span<byte> buffer)
    {
        try
        {
            return gzip.Read(buffer);
        }
        catch (InvalidDataException error)
        {
            throw new EndOfStreamException("the gzip data does not end properly", error);
        }
    }

    internal sealed class ExpansionException : Exception;

    private sealed class WithMarker(Stream source) : ForwardStream(source)
    {
        private readonly MemoryStream member = Compress(Marker);

        public long BytesRead { get; private set; }

        public override int Read(Span<byte> buffer)
        {
            var count = source.Read(buffer);
            BytesRead += count;
            return count > 0 ? count : member.Read(buffer);
        }

        private static MemoryStream Compress(byte[] bytes)
        {
            var output = new MemoryStream();
            using (var gzip = new GZipStream(output, CompressionLevel.Fastest, leaveOpen: true))
                gzip.Write(bytes);
            output.Position = 0;
            return output;
        }
    }
}
