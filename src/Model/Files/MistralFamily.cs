using Strata.Model.Transformer;

namespace Strata.Model.Files;

/// <summary>Llama with no biases, and with one sliding window for all its layers.</summary>
internal static class MistralFamily
{
    public static ModelConfig Read(ConfigFile file)
    {
        if (file.Text.Root["layer_types"] is not null)
            throw file.Text.Error("Ministral's \"layer_types\" are not supported. Use a Mistral model without them.");
        var decoder = file.Decoder(new ConfigDefaults { KvHeads = 8, Positions = 131_072 });
        var attention = new SelfAttention(file.Window());
        return decoder with { QkvBias = false, OutputBias = false, Mixers = new(decoder.Layers, _ => attention) };
    }
}
