namespace Strata.Model.Files;

internal static class LlamaFamily
{
    public static ModelConfig Read(ConfigFile file) =>
        file.Decoder(new ConfigDefaults { Positions = 2048 }) with
        {
            FeedForwardBias = file.Text.Optional("mlp_bias", false),
        };
}
