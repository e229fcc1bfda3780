using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Strata.Model.Transformer;

namespace Strata.Model.Files;

/// <summary>LoRA adapters as PEFT stores them.</summary>
internal static class AdapterFiles
{
    public const string Stem = "adapter_model";
    private const string ConfigName = "adapter_config.json";

    /// <summary>Options that are read here, or that change nothing once the adapters are trained.</summary>
    private static readonly string[] Known =
    [
        "r",
        "lora_alpha",
        "use_rslora",
        "target_modules",
        "base_model_name_or_path",
        "revision",
        "task_type",
        "inference_mode",
        "lora_dropout",
        "auto_mapping",
        "peft_version",
        "megatron_core",
        "qalora_group_size",
        "runtime_config",
        "eva_config",
    ];

    /// <summary>
    /// Any other option must be off, or have one of these values. PiSSA and its kin also change the base.
    /// </summary>
    private static readonly Dictionary<string, string[]> Harmless = new()
    {
        ["peft_type"] = ["LORA"],
        ["bias"] = ["none"],
        ["init_lora_weights"] = ["true", "gaussian", "eva", "orthogonal"],
    };

    public static void WriteConfig(Lora lora, ModelConfig model, string basePath, string folder)
    {
        var config = new JsonObject
        {
            ["peft_type"] = "LORA",
            ["task_type"] = "CAUSAL_LM",
            ["base_model_name_or_path"] = Path.GetFullPath(basePath),
            ["r"] = lora.Rank,
            ["lora_alpha"] = lora.Alpha,
            ["lora_dropout"] = 0.0,
            ["bias"] = "none",
            ["target_modules"] = new JsonArray([.. TargetsIn(model).Select(name => (JsonNode)name)]),
            ["inference_mode"] = true,
        };
        File.WriteAllText(Path.Combine(folder, ConfigName), config.ToJsonString(JsonFile.Indented) + "\n");
    }

    /// <returns>Null unless the folder holds adapters in place of whole weights.</returns>
    public static (Lora Lora, string BasePath, string Revision)? Describe(string folder, bool usesFirstRules = false)
    {
        if (
            Directory.EnumerateFiles(folder, $"{WeightFiles.ModelStem}.safetensors*").Any()
            || JsonFile.ReadIfPresent(Path.Combine(folder, ConfigName)) is not { } file
        )
            return null;
        const string cure = "Merge these adapters into their model with PEFT.";
        if (!usesFirstRules && file.Root.FirstOrDefault(option => !IsUnderstood(option)) is { Key: { } unknown })
            throw file.Error($"\"{unknown}\": {file.Shown(unknown)} is not supported. {cure}");

        var rank = file.Required<int>("r");
        if (rank is < 1 or > 65_536)
            throw file.Error("\"r\" must be from 1 to 65536. Correct it.");
        // Rank-stabilised LoRA divides α by the root of the rank, and not by the rank.
        var alpha = file.Required<double>("lora_alpha") * (file.Optional("use_rslora", false) ? Math.Sqrt(rank) : 1);
        return (
            new Lora(rank, alpha),
            // verl saves adapters in a folder within their base's, and names no base.
            file.Optional("base_model_name_or_path", "")
                is { Length: > 0 } named
                ? named
                : FolderAbove(folder, file),
            file.Optional("revision", "main")
        );
    }

    /// <summary>
    /// By PEFT's rules: a list names modules by their ends, and a text is a pattern for their whole names.
    /// </summary>
    /// <returns>Whether the folder's adapters are to have the tensor of that name.</returns>
    public static Func<string, bool> TensorsExpectedIn(string folder)
    {
        var file = JsonFile.ReadIfPresent(Path.Combine(folder, ConfigName));
        if (file?.Root["target_modules"] is not { } given || $"{given}" == "all-linear")
            return _ => true;
        var pattern =
            given is JsonArray
                ? $@"(.*\.)?({string.Join('|', file.Required<string?[]>("target_modules").Select(end => Regex.Escape(end ?? "")))})"
                : $"{given}";
        try
        {
            var tensor = new Regex($@"\A(?:{pattern})\z", RegexOptions.None, TimeSpan.FromSeconds(1));
            // Trying it here shows a pattern that takes for ever, as well as one that is none.
            _ = tensor.IsMatch("model.layers.100.self_attn.q_proj");
            return name => tensor.IsMatch(name["base_model.model.".Length..^".lora_A.weight".Length]);
        }
        catch (Exception unfit) when (unfit is ArgumentException or RegexMatchTimeoutException)
        {
            throw file.Error("\"target_modules\" is not a pattern that can be used. Give a list of names.");
        }
    }

    /// <summary>Adapters in or just below a folder of whole weights, which are not applied to those.</summary>
    public static IEnumerable<string> FoldersBeside(string model) =>
        Directory
            .EnumerateDirectories(model, "*adapter*")
            .Prepend(model)
            .Where(folder => File.Exists(Path.Combine(folder, ConfigName)));

    /// <summary>A bare <c>gate_proj</c> would name every expert's too, so a mixture's targets have their parents' names.</summary>
    private static IEnumerable<string> TargetsIn(ModelConfig model)
    {
        var ends = model.HasExperts ? ^3..^1 : ^2..^1;
        return WeightLayout
            .Of(model)
            .Where(block => block.IsProjection)
            .SelectMany(block => block.Parts)
            .Select(part => string.Join('.', part.Name.Split('.')[ends]))
            .Distinct();
    }

    private static string FolderAbove(string folder, JsonFile file) =>
        Path.GetDirectoryName(Path.TrimEndingDirectorySeparator(Path.GetFullPath(folder))) is { } above
        && File.Exists(Path.Combine(above, "config.json"))
            ? above
            : throw file.Error(
                "\"base_model_name_or_path\" is missing, and the folder above holds no model. Name the base."
            );

    private static bool IsUnderstood(KeyValuePair<string, JsonNode?> option) =>
        Known.Contains(option.Key)
        || option.Value is null or JsonObject { Count: 0 } or JsonArray { Count: 0 }
        || Harmless.GetValueOrDefault(option.Key, []).Append("false").Contains($"{option.Value}");
}
