using System.Text.Json.Nodes;

namespace Strata.Model.Files;

/// <summary>LoRA adapters as PEFT stores them.</summary>
internal static class AdapterFiles
{
    public const string Stem = "adapter_model";
    private const string ConfigName = "adapter_config.json";
    private static readonly string[] Targets =
    [
        "q_proj",
        "k_proj",
        "v_proj",
        "o_proj",
        "gate_proj",
        "up_proj",
        "down_proj",
    ];

    public static void WriteConfig(Lora lora, string basePath, string folder)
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
            ["target_modules"] = new JsonArray([.. Targets.Select(name => (JsonNode)name)]),
            ["inference_mode"] = true,
        };
        File.WriteAllText(Path.Combine(folder, ConfigName), config.ToJsonString(JsonFile.Indented) + "\n");
    }

    /// <returns>Null unless the folder holds adapters in place of whole weights.</returns>
    public static (Lora Lora, string BasePath)? Describe(string folder)
    {
        if (
            Directory.EnumerateFiles(folder, $"{WeightFiles.ModelStem}.safetensors*").Any()
            || JsonFile.ReadIfPresent(Path.Combine(folder, ConfigName)) is not { } file
        )
            return null;
        if (
            file.Optional("use_rslora", false)
            || file.Optional("use_dora", false)
            || !Targets.ToHashSet().SetEquals(file.Required<string[]>("target_modules"))
        )
            throw file.Error(
                "only plain LoRA on all seven projections can be read. Merge these adapters into their model with PEFT."
            );
        return (
            new Lora(file.Required<int>("r"), file.Required<double>("lora_alpha")),
            file.Required<string>("base_model_name_or_path")
        );
    }
}
