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
    /// <returns>For each part, by its name, the stored tensors that it is made of.</returns>
    public static ILookup<string, StoredTensor> Locate(string folder, ModelConfig config, string? stem = null)
    {
        var stored = List(folder, stem ?? StemOf(config)).ToDictionary(tensor => tensor.Name);
        var names = TensorNames.Of(stored.Keys);
        // Tied weights are stored under either name.
        if (config.TiedEmbeddings && stored.Remove(WeightLayout.HeadName, out var head))
            stored.TryAdd(names.StoredName(WeightLayout.EmbeddingName), head);

        var isExpected = config.Lora is null ? _ => true : AdapterFiles.TensorsExpectedIn(folder);
        var located = WeightLayout
            .Of(config)
            .SelectMany(block => block.Parts)
            .SelectMany(names.PiecesOf, (part, piece) => (Part: part.Name, Piece: piece))
            .Where(wanted => isExpected(wanted.Piece.Name))
            .ToLookup(wanted => wanted.Part, wanted => Take(stored, wanted.Piece, folder));
        if (located.Count == 0)
            throw new InvalidDataException(
                $"{folder}: \"target_modules\" names none of the model's projections. Merge these adapters with PEFT."
            );
        RefuseOthers(stored.Values, config);
        return located;
    }

    /// <summary>The tensors that training leaves alone, and that a saved model must still have.</summary>
    public static List<StoredTensor> OfOtherModules(string folder) =>
        [.. List(folder, ModelStem).Where(tensor => TensorNames.IsOfOtherModule(tensor.Name))];

    /// <summary>
    /// Where both of two tied tensors are stored and differ, transformers 4 uses one for both and transformers 5 uses
    /// each, so neither reading is safe.
    /// </summary>
    public static void RequireTied(string folder)
    {
        var stored = List(folder, ModelStem).ToList();
        var embedding = TensorNames.Of(stored.ConvertAll(tensor => tensor.Name)).StoredName(WeightLayout.EmbeddingName);
        var pair = stored.Where(tensor => tensor.Name == WeightLayout.HeadName || tensor.Name == embedding);
        if (pair.ToList() is [var one, var other] && !SafeTensorsFile.AreSame(one, other))
        {
            throw new InvalidDataException(
                $"{Path.Combine(folder, "config.json")}: \"tie_word_embeddings\" is true, but the stored "
                    + $"{WeightLayout.HeadName} differs from {embedding}. "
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

    public static void ReadBlock(ILookup<string, StoredTensor> stored, WeightBlock block, Tensor target)
    {
        using var scope = NewDisposeScope();
        foreach (var (part, value) in block.Parts.Zip(target.detach().split(block.PartRows)))
        {
            // An adapter of zeros leaves its projection as it is.
            if (!stored.Contains(part.Name))
            {
                value.zero_();
                continue;
            }
            var pieces = stored[part.Name].ToList();
            foreach (var (piece, numbers) in pieces.Zip(value.view(pieces.Count, -1).unbind()))
                SafeTensorsFile.ReadInto(piece, numbers);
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
        writer.Complete(folder);
    }

    private static IEnumerable<StoredTensor> List(string folder, string stem) =>
        Paths(folder, stem).SelectMany(SafeTensorsFile.List).DistinctBy(tensor => tensor.Name);

    private static StoredTensor Take(Dictionary<string, StoredTensor> stored, WeightPart wanted, string folder)
    {
        if (!stored.Remove(wanted.Name, out var tensor))
            throw new InvalidDataException(
                $"{folder}: the weights have no {wanted.Name}. Check that config.json belongs to them."
            );
        if (!tensor.Shape.SequenceEqual(wanted.Shape))
        {
            throw new InvalidDataException(
                $"{tensor.Path}: {wanted.Name} is [{string.Join(", ", tensor.Shape)}] but config.json "
                    + $"calls for [{string.Join(", ", wanted.Shape)}]. "
                    + "Check that config.json belongs to these weights."
            );
        }
        SafeTensorsFile.PrecisionOf(tensor);
        return tensor;
    }

    private static void RefuseOthers(IEnumerable<StoredTensor> unused, ModelConfig config)
    {
        bool IsHarmless(string name) =>
            name.EndsWith("rotary_emb.inv_freq", StringComparison.Ordinal)
            || (config.CarriesOtherModules && TensorNames.IsOfOtherModule(name));
        if (unused.FirstOrDefault(tensor => !IsHarmless(tensor.Name)) is not { } extra)
            return;
        string[] unadapted = [".mlp.experts.", ".mlp.gate.", ".visual."];
        throw new InvalidDataException(
            config.Lora is not null && unadapted.Any(extra.Name.Contains)
                ? $"{extra.Path}: adapters on routed experts, a router or a vision tower, such as {extra.Name}, are not "
                    + "supported. Merge these adapters into their model with PEFT."
                : $"{extra.Path}: config.json has no place for {extra.Name}. Check that it belongs to them."
        );
    }
}
