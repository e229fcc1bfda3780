using System.IO.MemoryMappedFiles;
using System.Runtime.InteropServices;
using Strata.Search.Files;

namespace Strata.Search.Corpus;

/// <summary>A read-only file of any size, seen as memory. Spans are valid until it is disposed.</summary>
internal sealed unsafe class MappedFile : IDisposable
{
    private readonly MemoryMappedFile map;
    private readonly MemoryMappedViewAccessor view;
    private readonly byte* start;
    private bool disposed;

    public MappedFile(string path)
    {
        var file = InputFile.Open(path);
        Length = file.Length;
        if (Length == 0)
        {
            file.Dispose();
            throw new InvalidDataException($"{path}: the file is empty. Copy or build it again.");
        }
        map = MemoryMappedFile.CreateFromFile(
            file,
            null,
            0,
            MemoryMappedFileAccess.Read,
            HandleInheritability.None,
            leaveOpen: false
        );
        view = map.CreateViewAccessor(0, 0, MemoryMappedFileAccess.Read);
        view.SafeMemoryMappedViewHandle.AcquirePointer(ref start);
    }

    public long Length { get; }

    public ReadOnlySpan<byte> Bytes(long offset, int count)
    {
        ObjectDisposedException.ThrowIf(disposed, this);
        ArgumentOutOfRangeException.ThrowIfNegative(offset);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(offset + count, Length);
        return new ReadOnlySpan<byte>(start + offset, count);
    }

    public T Read<T>(long offset)
        where T : unmanaged => MemoryMarshal.Read<T>(Bytes(offset, sizeof(T)));

    public void Dispose()
    {
        if (disposed)
            return;
        disposed = true;
        view.SafeMemoryMappedViewHandle.ReleasePointer();
        view.Dispose();
        map.Dispose();
    }
}
