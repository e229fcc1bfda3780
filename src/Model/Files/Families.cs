namespace Strata.Model.Files;

/// <summary>The model types that Strata can run. Each family's file turns a <c>config.json</c> into layer parts.</summary>
internal static class Families
{
    private static readonly OrderedDictionary<string, Func<ConfigFile, ModelConfig>> Readers = new()
    {
        ["qwen2"] = QwenFamily.ReadQwen2,
        ["qwen3"] = QwenFamily.ReadQwen3,
        ["qwen3_moe"] = QwenFamily.ReadQwen3Moe,
        ["qwen3_5"] = Qwen35Family.ReadDense,
        ["qwen3_5_text"] = Qwen35Family.ReadDense,
        ["qwen3_5_moe"] = Qwen35Family.ReadMoe,
        ["qwen3_5_moe_text"] = Qwen35Family.ReadMoe,
        ["llama"] = LlamaFamily.Read,
        ["mistral"] = MistralFamily.Read,
    };

    public static ModelConfig Read(JsonFile file)
    {
        var type = file.Required<string>("model_type");
        return Readers.TryGetValue(type, out var read)
            ? read(new ConfigFile(file))
            : throw file.Error(
                $"model type \"{type}\" is not supported. Use one of these: {string.Join(", ", Readers.Keys)}."
            );
    }
}
