using System.Buffers.Binary;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Files;

/// <summary>Where one tensor lies in a safetensors file.</summary>
internal sealed record StoredTensor(string Path, string Name, string Type, long[] Shape, long Start, long End)
{
    public long Bytes => End - Start;
}

/// <summary>The safetensors format: a length, a JSON header, then the tensors' bytes.</summary>
internal static class SafeTensorsFile
{
    private const int MaxHeaderBytes = 100_000_000;
    private const int ChunkElements = 4 << 20;

    private static readonly Dictionary<string, Precision> Types = new()
    {
        ["F32"] = Precision.Fp32,
        ["BF16"] = Precision.Bf16,
        ["F16"] = Precision.Fp16,
        ["F64"] = Precision.Fp64,
    };

    public static List<StoredTensor> List(string path)
    {
        if (!File.Exists(path))
            throw new InvalidDataException($"{path}: no such file. Download the model's weights again.");
        using var file = File.OpenRead(path);
        var prefix = new byte[8];
        var length =
            file.ReadAtLeast(prefix, 8, throwOnEndOfStream: false) == 8
                ? BinaryPrimitives.ReadInt64LittleEndian(prefix)
                : -1;
        if (prefix.AsSpan().SequenceEqual("version "u8))
            throw new InvalidDataException(
                $"{path}: this is a Git LFS pointer, not the weights. Run \"git lfs pull\"."
            );
        if (length is < 2 or > MaxHeaderBytes || 8 + length > file.Length)
            throw new InvalidDataException($"{path}: cut off, or not a safetensors file. Download it again.");

        var header = new byte[length];
        file.ReadExactly(header);
        var tensors = ParseHeader(path, header);
        var needed = tensors.Select(tensor => tensor.End).DefaultIfEmpty().Max();
        return needed <= file.Length
            ? tensors
            : throw new InvalidDataException(
                $"{path}: cut off at {file.Length:N0} of {needed:N0} bytes. Download it again."
            );
    }

    public static Precision PrecisionOf(StoredTensor stored)
    {
        if (!Types.TryGetValue(stored.Type, out var precision))
            throw new InvalidDataException(
                $"{stored.Path}: {stored.Name} is {stored.Type}. Use fp32, fp16 or bf16 weights."
            );
        return stored.End - stored.Start == stored.Shape.Aggregate((long)precision.Bytes(), (a, b) => a * b)
            ? precision
            : throw new InvalidDataException(
                $"{stored.Path}: the size of {stored.Name} does not fit its shape. Download it again."
            );
    }

    public static bool AreSame(StoredTensor one, StoredTensor other)
    {
        if (one.Type != other.Type || one.End - one.Start != other.End - other.Start)
            return false;
        using var first = File.OpenRead(one.Path);
        using var second = File.OpenRead(other.Path);
        first.Position = one.Start;
        second.Position = other.Start;
        var (firstBytes, secondBytes) = (new byte[ChunkElements], new byte[ChunkElements]);
        for (var left = one.End - one.Start; left > 0; left -= ChunkElements)
        {
            var count = (int)Math.Min(left, ChunkElements);
            first.ReadExactly(firstBytes, 0, count);
            second.ReadExactly(secondBytes, 0, count);
            if (!firstBytes.AsSpan(0, count).SequenceEqual(secondBytes.AsSpan(0, count)))
                return false;
        }
        return true;
    }

    /// <summary>Fills a contiguous tensor of any type and device, a chunk at a time.</summary>
    public static void ReadInto(StoredTensor stored, Tensor target)
    {
        using var file = File.OpenRead(stored.Path);
        file.Position = stored.Start;
        var type = PrecisionOf(stored).ToScalarType();
        ForEachChunk(target, chunk =>
        {
            var staged = empty(chunk.shape, type);
            file.ReadExactly(staged.bytes);
            chunk.copy_(staged);
        });
    }

    /// <summary>All that comes before the tensors' bytes.</summary>
    public static byte[] Header(IEnumerable<WeightPart> tensors, Precision precision)
    {
        var type = Types.First(type => type.Value == precision).Key;
        return Header(tensors.Select(tensor => (tensor.Name, type, tensor.Shape, tensor.Elements * precision.Bytes())));
    }

    /// <summary>Writes a file of tensors that lie in other files, byte for byte, whatever their types.</summary>
    public static void Copy(IEnumerable<StoredTensor> tensors, string path)
    {
        // The widest numbers first, so that every tensor starts on a multiple of its numbers' size.
        var ordered = tensors
            .OrderByDescending(tensor => tensor.Bytes / Math.Max(1, tensor.Shape.Aggregate(1L, (a, b) => a * b)))
            .ToList();
        using var target = File.Create(path);
        target.Write(Header(ordered.Select(tensor => (tensor.Name, tensor.Type, tensor.Shape, tensor.Bytes))));
        var buffer = new byte[ChunkElements];
        foreach (var tensor in ordered)
        {
            using var source = File.OpenRead(tensor.Path);
            source.Position = tensor.Start;
            for (var left = tensor.Bytes; left > 0; left -= buffer.Length)
            {
                var chunk = buffer.AsSpan(0, (int)Math.Min(left, buffer.Length));
                source.ReadExactly(chunk);
                target.Write(chunk);
            }
        }
        target.Flush(flushToDisk: true);
    }

    /// <summary>Hands over a tensor's bytes in the given precision, a chunk at a time.</summary>
    public static void ReadBytes(Tensor tensor, Precision precision, Action<ReadOnlySpan<byte>> consume) =>
        ForEachChunk(tensor, chunk => consume(chunk.to(precision.ToScalarType(), CPU).bytes));

    private static byte[] Header(IEnumerable<(string Name, string Type, long[] Shape, long Bytes)> tensors)
    {
        var header = new JsonObject { ["__metadata__"] = new JsonObject { ["format"] = "pt" } };
        long offset = 0;
        foreach (var tensor in tensors)
        {
            header[tensor.Name] = new JsonObject
            {
                ["dtype"] = tensor.Type,
                ["shape"] = JsonSerializer.SerializeToNode(tensor.Shape),
                ["data_offsets"] = new JsonArray(offset, offset += tensor.Bytes),
            };
        }

        var json = header.ToJsonString();
        var bytes = Encoding.ASCII.GetBytes(json.PadRight((json.Length + 7) / 8 * 8));
        var prefix = new byte[8];
        BinaryPrimitives.WriteInt64LittleEndian(prefix, bytes.Length);
        return [.. prefix, .. bytes];
    }

    private static void ForEachChunk(Tensor tensor, Action<Tensor> visit)
    {
        for (long start = 0; start < tensor.numel(); start += ChunkElements)
        {
            using var scope = NewDisposeScope();
            visit(tensor.detach().view(-1).narrow(0, start, Math.Min(ChunkElements, tensor.numel() - start)));
        }
    }

    private static List<StoredTensor> ParseHeader(string path, byte[] header)
    {
        try
        {
            using var json = JsonDocument.Parse(header);
            return
            [
                .. json
                    .RootElement.EnumerateObject()
                    .Where(entry => entry.Name != "__metadata__")
                    .Select(entry =>
                    {
                        var offsets = entry.Value.GetProperty("data_offsets").Deserialize<long[]>();
                        if (offsets is not [>= 0 and var start, < 1L << 60 and var end] || end < start)
                            throw new FormatException("The offsets are no range.");
                        return new StoredTensor(
                            path,
                            entry.Name,
                            entry.Value.GetProperty("dtype").ToString(),
                            [.. entry.Value.GetProperty("shape").EnumerateArray().Select(size => size.GetInt64())],
                            8 + header.Length + start,
                            8 + header.Length + end
                        );
                    }),
            ];
        }
        catch (Exception error)
            when (error is JsonException or KeyNotFoundException or InvalidOperationException or FormatException)
        {
            throw new InvalidDataException(
                $"{path}: the safetensors header is damaged. Download the file again.",
                error
            );
        }
    }
}
