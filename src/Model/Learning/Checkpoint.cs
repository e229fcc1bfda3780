using System.Security.Cryptography;
using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Files;
using Strata.Model.Transformer;

namespace Strata.Model.Learning;

/// <summary>
/// A trainer's whole state, as a Hugging Face folder with the optimiser's moments and a manifest beside the weights.
/// </summary>
public static class Checkpoint
{
    public const int FormatVersion = 1;
    private const string ManifestName = "checkpoint.json";

    public static void Save(Trainer trainer, string folder) => WholeFolder.Write(folder, partial =>
        {
            var precision = trainer.Master.Precision;
            trainer.Model.WriteInto(partial, trainer.Master, precision);
            foreach (var (stem, weights) in BesideThePolicy(trainer))
                WeightFiles.Write(weights, partial, precision, stem);
            var files = Directory
                .GetFiles(partial)
                .Order(StringComparer.Ordinal)
                .ToDictionary(path => Path.GetFileName(path), Sha256);
            var manifest = new JsonObject
            {
                ["format"] = FormatVersion,
                ["updates"] = trainer.Optimizer.Updates,
                ["sha256"] = JsonSerializer.SerializeToNode(files),
            };
            if (trainer.Critic is { } critic)
                manifest["critic_updates"] = critic.HeadOptimizer.Updates;
            File.WriteAllText(Path.Combine(partial, ManifestName), manifest.ToJsonString(JsonFile.Indented) + "\n");
        });

    /// <summary>Checks every file first, so that a damaged checkpoint leaves the trainer as it was.</summary>
    /// <exception cref="InvalidDataException">The checkpoint is damaged or of a newer format.</exception>
    public static void Restore(Trainer trainer, string folder)
    {
        var manifest = JsonFile.Read(Path.Combine(folder, ManifestName));
        if (manifest.Required<int>("format") is not FormatVersion and var format)
            throw manifest.Error($"checkpoint format {format} is not this Strata's {FormatVersion}. Upgrade Strata.");
        var updates = manifest.Required<long>("updates");
        var criticUpdates = trainer.Critic is null ? 0 : manifest.Required<long>("critic_updates");
        foreach (var (name, expected) in manifest.Required<Dictionary<string, string>>("sha256"))
        {
            var path = Path.Combine(folder, name);
            if (!File.Exists(path) || Sha256(path) != expected)
                throw new InvalidDataException($"{path}: missing, or changed since the checkpoint was written.");
        }

        WeightFiles.ReadInto(trainer.Master, folder);
        foreach (var (stem, weights) in BesideThePolicy(trainer))
            WeightFiles.ReadInto(weights, folder, stem);
        trainer.Optimizer.Updates = updates;
        trainer.RefreshPolicy();
        if (trainer.Critic is { } critic)
        {
            critic.Body.Optimizer.Updates = critic.HeadOptimizer.Updates = criticUpdates;
            critic.Body.RefreshPolicy();
        }
    }

    private static (string Stem, Weights Weights)[] BesideThePolicy(Trainer trainer)
    {
        static (string, Weights)[] Moments(string prefix, AdamW of) =>
            [($"{prefix}adam-first", of.FirstMoments), ($"{prefix}adam-second", of.SecondMoments)];
        return trainer.Critic is not { } critic
            ? Moments("", trainer.Optimizer)
            :
            [
                .. Moments("", trainer.Optimizer),
                ("critic", critic.Body.Master),
                .. Moments("critic-", critic.Body.Optimizer),
                ("value-head", critic.Head),
                .. Moments("value-head-", critic.HeadOptimizer),
            ];
    }

    private static string Sha256(string path)
    {
        using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.Read, bufferSize: 1 << 20);
        return Convert.ToHexStringLower(SHA256.HashData(file));
    }
}
