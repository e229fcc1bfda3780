using System.Formats.Tar;

namespace Strata.Search.Files;

/// <summary>The one file in a tar archive.</summary>
internal sealed class TarMemberStream : ForwardStream
{
    private readonly Stream source;
    private readonly TarReader archive;
    private readonly TarEntry member;
    private long served;
    private bool checkedRest;

    public TarMemberStream(Stream source)
        : base(source)
    {
        (this.source, archive) = (source, new TarReader(source, leaveOpen: true));
        member = NextFile(archive) ?? throw new InvalidDataException("the tar archive holds no file");
    }

    public override int Read(Span<byte> buffer)
    {
        if (checkedRest || buffer.IsEmpty)
            return 0;
        var count = member.DataStream!.Read(buffer);
        served += count;
        if (count > 0)
            return count;

        checkedRest = true;
        if (served < member.Length)
            throw new EndOfStreamException($"{member.Name} ends early");
        if (NextFile(archive) is { } other)
            throw new InvalidDataException(
                $"the tar archive holds both {member.Name} and {other.Name}; unpack it and name one"
            );
        // The checksum of any gzip around the archive is at the very end.
        source.CopyTo(Null);
        return 0;
    }

    /// <summary>Passes over folders and the hidden files that macOS adds.</summary>
    private static TarEntry? NextFile(TarReader archive)
    {
        while (archive.GetNextEntry() is { } entry)
        {
            if (
                entry.DataStream is not null
                && entry.EntryType is TarEntryType.RegularFile or TarEntryType.V7RegularFile
                && !Path.GetFileName(entry.Name).StartsWith('.')
            )
                return entry;
        }
        return null;
    }
}
