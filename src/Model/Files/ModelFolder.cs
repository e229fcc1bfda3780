using System.Text.Json.Nodes;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Files;

/// <summary>
/// A Hugging Face model folder, or one of LoRA adapters, which are merged into their base as they load. Methods that
/// make or read weights belong on the device's thread.
/// </summary>
public sealed class ModelFolder
{
    private const string ConfigName = "config.json";
    private const int MaxAdapterDepth = 16;

    private static readonly string[] CompanionNames =
    [
        "generation_config.json",
        "tokenizer.json",
        "tokenizer_config.json",
        "special_tokens_map.json",
        "chat_template.jinja",
        "added_tokens.json",
        "vocab.json",
        "merges.txt",
        "tokenizer.model",
    ];

    /// <summary>A server needs these to start a model that has a vision tower.</summary>
    private static readonly string[] ProcessorNames =
    [
        "preprocessor_config.json",
        "video_preprocessor_config.json",
        "processor_config.json",
    ];

    private readonly JsonFile configFile;
    private readonly Lazy<string?> amendedTokenizer;
    private bool isTyingChecked;

    /// <param name="depth">How many folders of adapters stand on this one.</param>
    private ModelFolder(string path, long? randomSeed, bool usesFirstRules, int depth)
    {
        Path = path;
        RandomSeed = randomSeed;
        UsesFirstRules = usesFirstRules;
        if (AdapterFiles.Describe(path, usesFirstRules) is var (lora, basePath, revision))
        {
            if (depth > MaxAdapterDepth)
                throw new InvalidDataException(
                    $"{path}: these adapters stand on themselves. Make \"base_model_name_or_path\" a whole model."
                );
            Adapted = (lora, new ModelFolder(HubCache.Resolve(basePath, revision), null, usesFirstRules, depth + 1));
        }
        amendedTokenizer = new(() =>
            File.Exists(PathOf(TokenizerFiles.Name)) ? new TokenizerFiles(this).TextToSave() : null
        );
        configFile = JsonFile.Read(PathOf(ConfigName));
        Config = Families.Read(configFile);
        var generation = JsonFile.ReadIfPresent(PathOf("generation_config.json"));
        JsonFile?[] naming = [configFile, configFile.Section(ConfigFile.TextSection), generation];
        EndTokens = [.. naming.SelectMany(file => file?.Ids("eos_token_id") ?? []).Distinct()];
    }

    public string Path { get; }

    public ModelConfig Config { get; }

    public IReadOnlyList<int> EndTokens { get; }

    /// <summary>The configuration and tokenizer files: all of the model but its weights.</summary>
    public IReadOnlyList<string> DescriptionFiles =>
        [.. Companions.Prepend(ConfigName).Select(PathOf).Where(File.Exists)];

    internal long? RandomSeed { get; }

    /// <summary>Whether its files are read as the first release read them, for a run which that began.</summary>
    internal bool UsesFirstRules { get; }

    /// <summary>Null unless the folder holds adapters.</summary>
    internal (Lora Lora, ModelFolder Base)? Adapted { get; }

    private string[] Companions => Config.CarriesOtherModules ? [.. CompanionNames, .. ProcessorNames] : CompanionNames;

    /// <summary>The tensors of its vision tower and the like, which every whole model that is saved from it keeps.</summary>
    private List<StoredTensor> OtherModules =>
        Adapted?.Base.OtherModules
        ?? (Config.CarriesOtherModules && RandomSeed is null ? WeightFiles.OfOtherModules(Path) : []);

    /// <param name="path">A folder, or the id of a model in the local Hugging Face cache.</param>
    /// <param name="randomSeed">When given, the weights are drawn from this seed and the folder needs none.</param>
    public static ModelFolder Open(string path, long? randomSeed = null) =>
        Open(path, randomSeed, usesFirstRules: false);

    internal static ModelFolder Open(string path, long? randomSeed, bool usesFirstRules) =>
        new(HubCache.Resolve(path), randomSeed, usesFirstRules, depth: 0);

    /// <summary>
    /// The files that hold the weights, checked against the configuration; none when the weights are random.
    /// </summary>
    public IReadOnlyList<string> CheckWeightFiles() =>
        RandomSeed is not null
            ? []
            :
            [
                .. Adapted?.Base.CheckWeightFiles() ?? [],
                .. LocateWeights()
                    .SelectMany(pieces => pieces)
                    .Concat(Adapted is null ? OtherModules : [])
                    .Select(tensor => tensor.Path)
                    .Distinct()
                    .Order(StringComparer.Ordinal),
            ];

    /// <summary>Whether it has any files of weights, as against only a configuration and a tokenizer.</summary>
    internal bool HasWeights =>
        Adapted?.Base.HasWeights ?? Directory.EnumerateFiles(Path, $"{WeightFiles.ModelStem}*.safetensors*").Any();

    /// <summary>Where the folder gives other weights than its user is likely to expect.</summary>
    internal List<string> Warnings() =>
        Adapted switch
        {
            ({ Alpha: 0 }, _) =>
            [
                $"{Path}: \"lora_alpha\" is 0, so these adapters change nothing. Set it to what they were trained with.",
            ],
            null =>
            [
                .. AdapterFiles
                    .FoldersBeside(Path)
                    .Select(adapters =>
                        $"The adapters in {adapters} are not applied. To apply them, "
                        + (
                            adapters == Path
                                ? "move them into a folder below, and name that."
                                : "name that folder as the model."
                        )
                    ),
            ],
            _ => [],
        };

    internal ILookup<string, StoredTensor> LocateWeights()
    {
        var located = WeightFiles.Locate(Path, Config with { Lora = Adapted?.Lora });
        if (Config.TiedEmbeddings && Adapted is null && !UsesFirstRules && !isTyingChecked)
            WeightFiles.RequireTied(Path);
        isTyingChecked = true;
        return located;
    }

    public Weights Load(ComputeDevice device, Precision precision)
    {
        var weights = Weights.Zeros(Config, device, precision);
        try
        {
            LoadInto(weights);
            return weights;
        }
        catch
        {
            weights.Dispose();
            throw;
        }
    }

    /// <summary>Writes a complete model folder: these weights, with this model's configuration and tokenizer.</summary>
    /// <param name="merge">
    /// For adapters: fold them into this model's weights, as against saving them alone in PEFT's format.
    /// </param>
    public void Save(Weights weights, string folder, Precision precision, bool merge = true) =>
        WholeFolder.Write(folder, partial =>
            StartSavingAsync(partial, weights, weights.Blocks, precision, merge).GetAwaiter().GetResult()
        );

    /// <summary>
    /// Fills a folder as <see cref="Save"/> does. The device's thread is free again once this returns.
    /// </summary>
    /// <param name="blocks">All the blocks, of which <paramref name="weights"/> may hold only some.</param>
    internal Task StartSavingAsync(
        string folder,
        Weights weights,
        IEnumerable<Tensor> blocks,
        Precision precision,
        bool merge
    )
    {
        var isMerged = merge && weights.Config.Lora is not null;
        var saved = isMerged ? Config : weights.Config;
        var writer = WriterOf(saved, precision);
        WriteDescription(folder, saved.Lora, precision);
        writer.Complete(folder);
        return writer.StartAsync(folder, rank: 0, isMerged ? Merged(weights, precision) : blocks, weights.Device);
    }

    /// <summary>Likewise, for weights as they are: in their own precision, and with adapters left apart.</summary>
    internal Task StartSavingAsync(string folder, Weights weights) =>
        StartSavingAsync(folder, weights, weights.Blocks, weights.Precision, merge: false);

    /// <param name="saved">This model's configuration, or that of adapters on it.</param>
    /// <param name="owners">The rank that writes each block; by default, the first writes all.</param>
    internal WeightWriter WriterOf(ModelConfig saved, Precision precision, IReadOnlyList<int>? owners = null) =>
        new(saved, precision, WeightFiles.StemOf(saved), owners) { Carried = CarriedWith(saved) };

    /// <summary>What a save copies unchanged, such as a vision tower.</summary>
    internal long BytesCarriedWith(ModelConfig saved) => CarriedWith(saved).Sum(tensor => tensor.Bytes);

    private List<StoredTensor> CarriedWith(ModelConfig saved) => saved.Lora is null ? OtherModules : [];

    /// <summary>Fills the blocks that these weights hold.</summary>
    internal void LoadInto(Weights weights)
    {
        using var reader = new BlockReader(this);
        foreach (var (index, block) in weights.Layout.Index())
            reader.Read(block, weights.BlockIfHeld(index));
    }

    /// <summary>Writes all of a model folder but its weights.</summary>
    /// <param name="lora">Not null if those are to be adapters.</param>
    internal void WriteDescription(string folder, Lora? lora, Precision precision)
    {
        foreach (var name in Companions.Where(name => File.Exists(PathOf(name))))
            File.WriteAllBytes(System.IO.Path.Combine(folder, name), File.ReadAllBytes(PathOf(name)));
        // Libraries that read tokenizer.json alone must find every token there.
        if (amendedTokenizer.Value is { } tokenizer)
            File.WriteAllText(System.IO.Path.Combine(folder, TokenizerFiles.Name), tokenizer);
        // With a config.json beside them, transformers would take adapters for a whole model.
        if (lora is not null)
        {
            AdapterFiles.WriteConfig(lora, Config, Path, folder);
            return;
        }

        var config = configFile.Root.DeepClone().AsObject();
        var typeName = precision switch
        {
            Precision.Bf16 => "bfloat16",
            Precision.Fp16 => "float16",
            Precision.Fp64 => "float64",
            _ => "float32",
        };
        foreach (var section in new[] { config, config[ConfigFile.TextSection] }.OfType<JsonObject>())
            section[section.ContainsKey("dtype") ? "dtype" : "torch_dtype"] = typeName;
        AddRopeForTransformers4(config);
        File.WriteAllText(System.IO.Path.Combine(folder, ConfigName), config.ToJsonString(JsonFile.Indented) + "\n");
    }

    /// <summary>Adapters may leave the configuration and tokenizer to their base.</summary>
    internal string PathOf(string name) =>
        System.IO.Path.Combine(Path, name) is var own && Adapted is var (_, baseModel) && !File.Exists(own)
            ? baseModel.PathOf(name)
            : own;

    /// <summary>
    /// It does not read "rope_parameters", and would run the model with a theta of 10,000 in silence.
    /// </summary>
    private void AddRopeForTransformers4(JsonObject config)
    {
        if (config["rope_parameters"] is not JsonObject rope)
            return;
        config["rope_theta"] = Config.RopeTheta;
        if (Config is { RopeScaling: null, RopeExtension: null })
            return;
        var scaling = rope.DeepClone().AsObject();
        scaling.Remove("rope_theta");
        config["rope_scaling"] = scaling;
    }

    /// <summary>One block at a time, since a second whole model would not fit beside the trainer.</summary>
    private IEnumerable<Tensor> Merged(Weights adapters, Precision precision)
    {
        using var reader = new BlockReader(this);
        foreach (var block in WeightLayout.Of(Config))
        {
            using var value = empty(block.Shape, precision.ToScalarType(), adapters.Device.Torch);
            reader.Read(block, value);
            adapters.AddTo(block, value);
            yield return value;
        }
    }
}
