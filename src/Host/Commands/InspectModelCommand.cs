using System.CommandLine;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Host.Commands;

internal static class InspectModelCommand
{
    public static Command Create()
    {
        var folder = new Argument<string>("DIR");
        var logits = new Option<string>("--logits")
        {
            Description = "Print the fp32 logits for these token ids.",
            HelpName = "1,2,3",
        };
        var command = new Command("model", "Show a model's shape, size and memory needs.") { folder, logits };
        var options = new SettingOptions(command, [SettingFlag.Device, SettingFlag.Libtorch, SettingFlag.Seed]);
        return command.Runs(call =>
            RunAsync(call.Terminal, call.SettingsOf(options.Read(call)), call.Get(folder), call.Get(logits))
        );
    }

    private static async Task RunAsync(TerminalOutput terminal, StrataSettings settings, string path, string? ids)
    {
        var model = PolicyFiles.Open(settings, path);
        model.Warnings().ForEach(terminal.Warn);
        var c = model.Config;
        var hasWeights = Directory.EnumerateFiles(model.Path, "model*.safetensors*").Any();
        var weightBytes = hasWeights ? model.CheckWeightFiles().Sum(file => new FileInfo(file).Length) : 0;
        var logits = ids is null ? null : await LogitsAsync(model, settings, ParseIds(ids, c));
        long Training(Precision precision) =>
            MemoryEstimate
                .Of(
                    c,
                    precision,
                    new TrainerSettings(
                        precision,
                        settings.Learning.Optimizer,
                        settings.Memory.Learner,
                        settings.Learning.Objective.KlCoefficient > 0,
                        settings.Learning.Lora
                    ),
                    generation: null,
                    settings.Episode.SequenceTokens,
                    sharesWeights: true
                )
                .Total;
        long fp32 = Training(Precision.Fp32),
            bf16 = Training(Precision.Bf16);
        terminal.Result(
            new
            {
                ModelType = c.Family,
                c.Parameters,
                c.Layers,
                c.Width,
                c.Heads,
                c.KvHeads,
                c.HeadSize,
                c.Vocabulary,
                c.MaxPositions,
                WeightBytes = weightBytes,
                TrainingBytesFp32 = fp32,
                TrainingBytesBf16 = bf16,
                Logits = logits,
            },
            $"""
            {c.Family}, {c.Parameters:N0} parameters, {(
                weightBytes > 0 ? $"{Units.Bytes(weightBytes)} on disk" : "no weights in the folder"
            )}
            {c.Layers} layers of width {c.Width}; {c.Heads} heads of {c.HeadSize}, {c.KvHeads} KV heads; {c.Vocabulary:N0} tokens; {c.MaxPositions:N0} positions
            generation: {Units.Bytes(4.0 * c.Parameters)} in fp32, {Units.Bytes(
                2.0 * c.Parameters
            )} in bf16, and {Units.Bytes(2000.0 * c.CachedPerToken)} of bf16 KV cache for 1,000 tokens
            training with these settings, before the cache: {Units.Bytes(fp32)} in fp32, {Units.Bytes(bf16)} in bf16
            """
                + string.Concat((logits ?? []).Select(row => $"\n{string.Join(' ', row)}"))
        );
    }

    private static int[] ParseIds(string ids, ModelConfig config) =>
        [
            .. ids.Split(',')
                .Select(id =>
                    int.TryParse(id, out var value) && value >= 0 && value < config.Vocabulary
                        ? value
                        : throw new InvalidDataException(
                            $"--logits: \"{id}\" is not a token id. "
                                + $"Give numbers from 0 to {config.Vocabulary - 1}, with commas between."
                        )
                ),
        ];

    private static async Task<float[][]> LogitsAsync(ModelFolder model, StrataSettings settings, int[] ids)
    {
        using var devices = settings.Device.Open();
        var device = devices.First;
        return await device.Run(() =>
        {
            using var weights = model.Load(device, Precision.Fp32);
            return PlainForward.Logits(weights, ids);
        });
    }
}
