using System.Security.Cryptography;
using System.Text.Json.Nodes;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Files;

/// <summary>A file that has been written, with the hash of what went into it.</summary>
internal sealed record WrittenFile(string Name, string Sha256);

/// <summary>
/// Writes a set of weights as Hugging Face stores it: <c>STEM.safetensors</c>, or shards and their index. Each rank can
/// write the blocks that it owns, since all of them work out the same files.
/// </summary>
internal sealed class WeightWriter
{
    private readonly List<WeightBlock> layout;
    private readonly IReadOnlyList<int> owners;
    private readonly Precision precision;
    private readonly string stem;
    private readonly TensorNames names;
    private readonly List<(int Owner, List<WeightPart> Parts)> shards = [];

    /// <param name="owners">The rank that writes each block; by default, the first writes all.</param>
    public WeightWriter(
        ModelConfig config,
        Precision precision,
        string stem,
        IReadOnlyList<int>? owners = null,
        long shardBytes = WeightFiles.ShardBytes
    )
    {
        layout = WeightLayout.Of(config);
        this.owners = owners ?? new int[layout.Count];
        this.precision = precision;
        this.stem = stem;
        names = config.Names;
        foreach (var owner in this.owners.Distinct().Order())
            PlanShards(owner, shardBytes);
    }

    /// <summary>Tensors of another model's files that are copied as they are, into a last shard of their own.</summary>
    public IReadOnlyList<StoredTensor> Carried { get; init; } = [];

    private int Files => shards.Count + (Carried.Count > 0 ? 1 : 0);

    /// <summary>
    /// Call it on the device's thread, which is free again once this returns. The folder is never created, so a rank
    /// that wakes up after its checkpoint was given up leaves nothing behind.
    /// </summary>
    /// <param name="blocks">That rank's, in order. Each is used only until the next is asked for.</param>
    public Task<WrittenFile[]> StartAsync(string folder, int rank, IEnumerable<Tensor> blocks, ComputeDevice device)
    {
        using var values = BlocksOf(rank)
            .Zip(blocks)
            .SelectMany(pair => PartsOf(pair.First, pair.Second))
            .GetEnumerator();
        var files = new List<Task<WrittenFile>>();
        foreach (var (index, (_, parts)) in shards.Index().Where(shard => shard.Item.Owner == rank))
        {
            var file = new HashedFile(folder, NameOf(index));
            using var copy = new HostCopy(device, file.Write);
            files.Add(file.CloseAfterAsync(copy.Consumed));
            file.Write(SafeTensorsFile.Header(parts, precision));
            for (var left = parts.Count; left > 0 && values.MoveNext(); left--)
                copy.Add(values.Current, precision);
        }
        return Task.WhenAll(files);
    }

    /// <summary>Writes what no rank does: the carried tensors, and, for several files, the index of which has what.</summary>
    public void Complete(string folder)
    {
        if (Files == 1)
            return;
        if (Carried.Count > 0)
            SafeTensorsFile.Copy(Carried, Path.Combine(folder, NameOf(shards.Count)));
        var map = new JsonObject();
        foreach (var (number, shard) in shards.Index())
            shard.Parts.ForEach(part => map[part.Name] = NameOf(number));
        foreach (var tensor in Carried)
            map[tensor.Name] = NameOf(shards.Count);
        var bytes = layout.Sum(block => block.Elements) * precision.Bytes() + Carried.Sum(tensor => tensor.Bytes);
        var index = new JsonObject
        {
            ["metadata"] = new JsonObject { ["total_size"] = bytes },
            ["weight_map"] = map,
        };
        File.WriteAllText(
            Path.Combine(folder, $"{stem}.safetensors.index.json"),
            index.ToJsonString(JsonFile.Indented)
        );
    }

    private IEnumerable<Tensor> PartsOf(WeightBlock block, Tensor value)
    {
        long start = 0;
        foreach (var piece in block.Parts.SelectMany(names.PiecesOf))
        {
            using var whole = value.detach();
            using var flat = whole.view(-1);
            using var numbers = flat.narrow(0, start, piece.Elements);
            yield return numbers;
            start += piece.Elements;
        }
    }

    private IEnumerable<WeightBlock> BlocksOf(int rank) => layout.Where((_, index) => owners[index] == rank);

    private void PlanShards(int owner, long shardBytes)
    {
        long room = 0;
        foreach (var part in BlocksOf(owner).SelectMany(block => block.Parts).SelectMany(names.PiecesOf))
        {
            var bytes = part.Elements * precision.Bytes();
            if (bytes > room)
            {
                shards.Add((owner, []));
                room = shardBytes;
            }
            shards[^1].Parts.Add(part);
            room -= bytes;
        }
    }

    private string NameOf(int shard) =>
        Files == 1 ? $"{stem}.safetensors" : $"{stem}-{shard + 1:D5}-of-{Files:D5}.safetensors";

    /// <summary>It is hashed as it is written, and so never read back.</summary>
    private sealed class HashedFile(string folder, string name) : IDisposable
    {
        private readonly FileStream file = File.Create(Path.Combine(folder, name), bufferSize: 0);
        private readonly IncrementalHash hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);

        public void Write(ReadOnlySpan<byte> bytes)
        {
            hash.AppendData(bytes);
            file.Write(bytes);
        }

        public async Task<WrittenFile> CloseAfterAsync(Task written)
        {
            using (this)
            {
                await written.ConfigureAwait(false);
                // Only the machine that wrote a file can flush it.
                file.Flush(flushToDisk: true);
                return new WrittenFile(name, Convert.ToHexStringLower(hash.GetHashAndReset()));
            }
        }

        public void Dispose()
        {
            file.Dispose();
            hash.Dispose();
        }
    }
}
