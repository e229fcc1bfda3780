using System.Formats.Tar;

namespace Strata.Search.Files;

/// <summary>The one file in a tar archive.</summary>
internal sealed class TarMemberStream(TarReader archive) : ForwardStream(archive)
{
    private readonly TarEntry member = NextFile(archive) ?? throw new InvalidDataException("the tar archive holds no file");
    private long served;
    private bool checkedRest;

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
        return NextFile(archive) is { } other
            ? throw new InvalidDataException($"the tar archive holds both {member.Name} and {other.Name}; unpack it and name one")
            : 0;
    }

    /// <summary>Passes over folders and the hidden files that macOS adds.</summary>
    private static TarEntry? NextFile(TarReader archive)
    {
        while (archive.GetNextEntry() is { } entry)
        {
            if (entry.DataStream is not null && entry.EntryType is TarEntryType.RegularFile or TarEntryType.V7RegularFile
                && !Path.GetFileName(entry.Name).StartsWith('.'))
                return entry;
        }
        return null;
    }
}
