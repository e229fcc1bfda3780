using System.Buffers.Binary;
using System.Text;

namespace Strata.Model.Native;

/// <summary>Edits the table of symbol versions that a 64-bit little-endian ELF library asks of others.</summary>
internal static class ElfVersionNeeds
{
    private const uint VersionNeedsSection = 0x6ffffffe;
    private const ushort Weak = 2;

    /// <summary>
    /// Makes the need for <paramref name="version"/> optional. Returns whether the library had that need.
    /// </summary>
    public static bool Weaken(Span<byte> elf, string version)
    {
        if (!elf.StartsWith("\u007fELF\u0002\u0001"u8))
            return false;

        int sections = Int(elf, 0x28),
            sectionSize = Short(elf, 0x3a),
            sectionCount = Short(elf, 0x3c);
        var wanted = Encoding.ASCII.GetBytes(version + '\0');
        var found = false;
        for (var header = sections; header < sections + sectionCount * sectionSize; header += sectionSize)
        {
            if (Int(elf, header + 4) != VersionNeedsSection)
                continue;

            var strings = Int(elf, sections + Int(elf, header + 0x28) * sectionSize + 0x18);
            var library = Int(elf, header + 0x18);
            for (var libraries = Int(elf, header + 0x2c); libraries > 0; libraries--, library += Int(elf, library + 12))
            {
                var need = library + Int(elf, library + 8);
                for (var needs = Short(elf, library + 2); needs > 0; needs--, need += Int(elf, need + 12))
                {
                    if (!elf[(strings + Int(elf, need + 8))..].StartsWith(wanted))
                        continue;
                    BinaryPrimitives.WriteUInt16LittleEndian(elf[(need + 4)..], Weak);
                    found = true;
                }
            }
        }
        return found;
    }

    private static int Int(ReadOnlySpan<byte> elf, int offset) => BinaryPrimitives.ReadInt32LittleEndian(elf[offset..]);

    private static int Short(ReadOnlySpan<byte> elf, int offset) =>
        BinaryPrimitives.ReadUInt16LittleEndian(elf[offset..]);
}
