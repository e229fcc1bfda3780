using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Files;

/// <summary>A set of weights as Hugging Face stores it: <c>STEM.safetensors</c>, or shards and their index.</summary>
internal static class WeightFiles
{
    public const string ModelStem = "model";
    public const long ShardBytes = 5_000_000_000;

    public static string StemOf(ModelConfig config) => config.Lora is null ? ModelStem : AdapterFiles.Stem;

    public static IReadOnlyList<string> Paths(string folder, string stem = ModelStem)
    {
        var single = Path.Combine(folder, $"{stem}.safetensors");
        if (File.Exists(single))
            return [single];
        if (JsonFile.ReadIfPresent($"{single}.index.json") is { } index)
        {
            var shards = index.Required<Dictionary<string, string>>("weight_map").Values;
            return
            [
                .. shards
                    .Distinct()
                    .Order(StringComparer.Ordinal)
                    .Select(shard => Path.Combine(folder, Path.GetFileName(shard) ?? "")),
            ];
        }
        throw new InvalidDataException(
            $"{folder}: no {stem}.safetensors or {stem}.safetensors.index.json. "
                + (
                    Directory.EnumerateFiles(folder, "pytorch_model*.bin").Any()
                        ? "Convert the .bin weights to safetensors."
                        : "Download the weights, or pass --set model.random-weights=true to build from config.json "
                            + "alone."
                )
        );
    }

    /// <summary>Finds every tensor that the configuration calls for, and checks its shape and type.</summary>
    public static Dictionary<string, StoredTensor> Locate(string folder, ModelConfig config, string? stem = null)
    {
        stem ??= StemOf(config);
        var stored = Paths(folder, stem)
            .SelectMany(SafeTensorsFile.List)
            .DistinctBy(tensor => tensor.Name)
            .ToDictionary(t => t.Name);
        // Tied weights are stored under either name.
        if (config.TiedEmbeddings && stored.Remove(WeightLayout.HeadName, out var head))
            stored.TryAdd(WeightLayout.EmbeddingName, head);

        var located = new Dictionary<string, StoredTensor>();
        var isExpected = config.Lora is null ? _ => true : AdapterFiles.TensorsExpectedIn(folder);
        var parts = WeightLayout
            .Of(config)
            .SelectMany(block => block.Parts)
            .Where(part => isExpected(part.Name))
            .ToList();
        if (parts.Count == 0)
            throw new InvalidDataException(
                $"{folder}: \"target_modules\" names none of the model's projections. Merge these adapters with PEFT."
            );
        foreach (var part in parts)
        {
            if (!stored.Remove(part.Name, out var tensor))
                throw new InvalidDataException(
                    $"{folder}: the weights have no {part.Name}. Check that config.json belongs to them."
                );
            if (!tensor.Shape.SequenceEqual(part.Shape))
            {
                throw new InvalidDataException(
                    $"{tensor.Path}: {part.Name} is [{string.Join(", ", tensor.Shape)}] but config.json "
                        + $"calls for [{string.Join(", ", part.Shape)}]. "
                        + "Check that config.json belongs to these weights."
                );
            }
            SafeTensorsFile.PrecisionOf(tensor);
            located[part.Name] = tensor;
        }
        return
            stored.Values.FirstOrDefault(tensor =>
                !tensor.Name.EndsWith("rotary_emb.inv_freq", StringComparison.Ordinal)
            )
                is { } extra
            ? throw new InvalidDataException(
                $"{extra.Path}: config.json has no place for {extra.Name}. Check that it belongs to them."
            )
            : located;
    }

    /// <summary>
    /// Where both of two tied tensors are stored and differ, transformers 4 uses one for both and transformers 5 uses
    /// each, so neither reading is safe.
    /// </summary>
    public static void RequireTied(string folder)
    {
        var pair = Paths(folder)
            .SelectMany(SafeTensorsFile.List)
            .Where(tensor => tensor.Name is WeightLayout.HeadName or WeightLayout.EmbeddingName)
            .DistinctBy(tensor => tensor.Name);
        if (pair.ToList() is [var one, var other] && !SafeTensorsFile.AreSame(one, other))
        {
            throw new InvalidDataException(
                $"{Path.Combine(folder, "config.json")}: \"tie_word_embeddings\" is true, but the stored "
                    + $"{WeightLayout.HeadName} differs from {WeightLayout.EmbeddingName}. "
                    + "Set it to false to use both, as transformers 5 does."
            );
        }
    }

    public static void ReadInto(Weights weights, string folder, string? stem = null)
    {
        var stored = Locate(folder, weights.Config, stem);
        foreach (var (index, block) in weights.Layout.Index().Where(block => weights.Holds(block.Index)))
            ReadBlock(stored, block, weights.Blocks[index]);
    }

    public static void ReadBlock(Dictionary<string, StoredTensor> stored, WeightBlock block, Tensor target)
    {
        using var scope = NewDisposeScope();
        foreach (var (part, value) in block.Parts.Zip(target.detach().split(block.PartRows)))
        {
            // An adapter of zeros leaves its projection as it is.
            if (stored.TryGetValue(part.Name, out var tensor))
                SafeTensorsFile.ReadInto(tensor, value);
            else
                value.zero_();
        }
    }

    public static void Write(
        Weights weights,
        string folder,
        Precision precision,
        string stem = ModelStem,
        long shardBytes = ShardBytes
    )
    {
        var writer = new WeightWriter(weights.Config, precision, stem, shardBytes: shardBytes);
        writer.StartAsync(folder, rank: 0, weights.Blocks, weights.Device).GetAwaiter().GetResult();
        writer.WriteIndex(folder);
    }
}
