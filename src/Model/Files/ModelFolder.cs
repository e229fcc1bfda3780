using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Model.Files;

/// <summary>
/// A Hugging Face model folder, or one of LoRA adapters, which are merged into their base as they load. Methods that
/// make or read weights belong on the device's thread.
/// </summary>
public sealed class ModelFolder
{
    private const string ConfigName = "config.json";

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

    private readonly JsonFile configFile;
    private readonly long? randomSeed;
    private readonly (Lora Lora, ModelFolder Base)? adapted;

    private ModelFolder(string path, long? randomSeed)
    {
        Path = path;
        this.randomSeed = randomSeed;
        adapted = AdapterFiles.Describe(path) is var (lora, basePath) ? (lora, Open(basePath)) : null;
        configFile = JsonFile.Read(PathOf(ConfigName));
        Config = ModelConfig.Read(configFile);
        var generation = JsonFile.ReadIfPresent(PathOf("generation_config.json"));
        EndTokens = [.. configFile.Ids("eos_token_id").Union(generation?.Ids("eos_token_id") ?? [])];
    }

    public string Path { get; }

    public ModelConfig Config { get; }

    public IReadOnlyList<int> EndTokens { get; }

    /// <summary>The configuration and tokenizer files: all of the model but its weights.</summary>
    public IReadOnlyList<string> DescriptionFiles =>
        [.. CompanionNames.Prepend(ConfigName).Select(PathOf).Where(File.Exists)];

    /// <param name="randomSeed">When given, the weights are drawn from this seed and the folder needs none.</param>
    public static ModelFolder Open(string path, long? randomSeed = null) =>
        Directory.Exists(path)
            ? new ModelFolder(path, randomSeed)
            : throw new InvalidDataException(
                $"{path}: no such folder. Give a local Hugging Face model folder; Strata downloads nothing."
            );

    /// <summary>
    /// The files that hold the weights, checked against the configuration; none when the weights are random.
    /// </summary>
    public IReadOnlyList<string> CheckWeightFiles() =>
        randomSeed is not null
            ? []
            :
            [
                .. adapted?.Base.CheckWeightFiles() ?? [],
                .. WeightFiles
                    .Locate(Path, Config with { Lora = adapted?.Lora })
                    .Values.Select(tensor => tensor.Path)
                    .Distinct()
                    .Order(StringComparer.Ordinal),
            ];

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
    public void Save(Weights weights, string folder, Precision precision, bool merge = true)
    {
        using var merged = merge && weights.Config.Lora is not null ? Load(weights.Device, precision) : null;
        merged?.Absorb(weights);
        WholeFolder.Write(folder, partial => WriteInto(partial, merged ?? weights, precision));
    }

    internal void LoadInto(Weights weights)
    {
        if (randomSeed is { } seed)
        {
            weights.Randomize(seed);
        }
        else if (adapted is var (lora, baseModel))
        {
            baseModel.LoadInto(weights);
            using var adapters = Weights.Adapters(weights, lora, Precision.Fp32);
            WeightFiles.ReadInto(adapters, Path);
            weights.Absorb(adapters);
        }
        else
        {
            WeightFiles.ReadInto(weights, Path);
        }
    }

    internal void WriteInto(string folder, Weights weights, Precision precision)
    {
        foreach (var name in CompanionNames.Where(name => File.Exists(PathOf(name))))
            File.WriteAllBytes(System.IO.Path.Combine(folder, name), File.ReadAllBytes(PathOf(name)));

        var config = configFile.Root.DeepClone().AsObject();
        config[config.ContainsKey("dtype") ? "dtype" : "torch_dtype"] = precision switch
        {
            Precision.Bf16 => "bfloat16",
            Precision.Fp16 => "float16",
            Precision.Fp64 => "float64",
            _ => "float32",
        };
        File.WriteAllText(System.IO.Path.Combine(folder, ConfigName), config.ToJsonString(JsonFile.Indented) + "\n");
        if (weights.Config.Lora is null)
            WeightFiles.Write(weights, folder, precision);
        else
            AdapterFiles.Write(weights, Path, folder, precision);
    }

    /// <summary>Adapters may leave the configuration and tokenizer to their base.</summary>
    internal string PathOf(string name) =>
        System.IO.Path.Combine(Path, name) is var own && adapted is var (_, baseModel) && !File.Exists(own)
            ? baseModel.PathOf(name)
            : own;
}
