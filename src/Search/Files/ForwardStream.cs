namespace Strata.Search.Files;

/// <summary>A stream that can only be read from start to end.</summary>
internal abstract class ForwardStream(IDisposable source) : Stream
{
    public override bool CanRead => true;

    public override bool CanSeek => false;

    public override bool CanWrite => false;

    public override long Length => throw new NotSupportedException();

    public override long Position
    {
        get => throw new NotSupportedException();
        set => throw new NotSupportedException();
    }

    public abstract override int Read(Span<byte> buffer);

    public override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

    public override void Flush() { }

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    protected override void Dispose(bool disposing)
    {
        source.Dispose();
        base.Dispose(disposing);
    }
}

/// <summary>Shows a stream's first bytes without using them up.</summary>
internal sealed class PeekedStream : ForwardStream
{
    private readonly Stream source;
    private readonly byte[] head = new byte[512];
    private readonly int headLength;
    private int served;

    public PeekedStream(Stream source)
        : base(source)
    {
        this.source = source;
        headLength = source.ReadAtLeast(head, head.Length, throwOnEndOfStream: false);
    }

    public ReadOnlySpan<byte> Head => head.AsSpan(0, headLength);

    public override int Read(Span<byte> buffer)
    {
        if (served == headLength)
            return source.Read(buffer);
        var count = Math.Min(buffer.Length, headLength - served);
        Head.Slice(served, count).CopyTo(buffer);
        served += count;
        return count;
    }
}
