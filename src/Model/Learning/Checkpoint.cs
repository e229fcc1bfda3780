using System.Security.Cryptography;
using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Files;
using Strata.Model.Transformer;

namespace Strata.Model.Learning;

/// <summary>
/// A trainer's whole state, as a Hugging Face folder with the optimiser's moments and a manifest beside the weights.
/// Each rank writes its own blocks, and any number of ranks can read the result.
/// </summary>
public static class Checkpoint
{
    public const int FormatVersion = 1;
    private const string ManifestName = "checkpoint.json";

    public static void Save(Trainer trainer, string folder) =>
        WholeFolder.Write(folder, partial =>
            Complete(trainer, partial, StartWritingAsync(trainer, partial).GetAwaiter().GetResult())
        );

    /// <summary>Checks every file first, so that a damaged checkpoint leaves the trainer as it was.</summary>
    /// <exception cref="InvalidDataException">The checkpoint is damaged or of a newer format.</exception>
    public static void Restore(Trainer trainer, string folder)
    {
        Verify(folder);
        Read(trainer, folder);
    }

    /// <summary>Writes this rank's files. The device's thread is free again once this returns.</summary>
    internal static Task<WrittenFile[]> StartWritingAsync(Trainer trainer, string folder)
    {
        var started = Contents(trainer)
            .ConvertAll(set =>
                set.Writer.StartAsync(folder, trainer.Exchange.Rank, set.Weights.HeldBlocks, set.Weights.Device)
            );
        return AllAsync(started);
    }

    /// <summary>Once every rank has written its files, adds the rest. It touches no tensor.</summary>
    internal static void Complete(Trainer trainer, string folder, IEnumerable<WrittenFile> written)
    {
        trainer.Model.WriteDescription(folder, trainer.Master.Config.Lora, trainer.Master.Precision);
        Contents(trainer).ForEach(set => set.Writer.Complete(folder));
        var hashes = new SortedDictionary<string, string>(
            written.ToDictionary(file => file.Name, file => file.Sha256),
            StringComparer.Ordinal
        );
        if (hashes.Keys.FirstOrDefault(name => !File.Exists(Path.Combine(folder, name))) is { } missing)
            throw new IOException($"{Path.Combine(folder, missing)} was written, but is not there.");
        foreach (var path in Directory.GetFiles(folder).Where(path => !hashes.ContainsKey(Path.GetFileName(path))))
            hashes[Path.GetFileName(path)] = Sha256(path);

        var manifest = new JsonObject
        {
            ["format"] = FormatVersion,
            ["updates"] = trainer.Optimizer.Updates,
            ["sha256"] = JsonSerializer.SerializeToNode(hashes),
        };
        if (trainer.Critic is { } critic)
            manifest["critic_updates"] = critic.TrainedHead.Optimizer.Updates;
        File.WriteAllText(Path.Combine(folder, ManifestName), manifest.ToJsonString(JsonFile.Indented) + "\n");
    }

    /// <summary>It needs no device.</summary>
    /// <exception cref="InvalidDataException">The checkpoint is damaged or of a newer format.</exception>
    internal static void Verify(string folder)
    {
        var manifest = JsonFile.Read(Path.Combine(folder, ManifestName));
        if (manifest.Required<int>("format") is not FormatVersion and var format)
            throw manifest.Error($"checkpoint format {format} is not this Strata's {FormatVersion}. Upgrade Strata.");
        var damaged = manifest
            .Required<Dictionary<string, string>>("sha256")
            .AsParallel()
            .AsOrdered()
            .Select(file => (Path: Path.Combine(folder, file.Key), Sha256: file.Value))
            .FirstOrDefault(file => !HasHash(file.Path, file.Sha256));
        if (damaged.Path is { } path)
            throw new InvalidDataException($"{path}: missing, or changed since the checkpoint was written.");
    }

    /// <summary>Every rank reads its own blocks of a checkpoint that has been verified.</summary>
    internal static void Read(Trainer trainer, string folder)
    {
        var manifest = JsonFile.Read(Path.Combine(folder, ManifestName));
        var updates = manifest.Required<long>("updates");
        var criticUpdates = trainer.Critic is null ? 0 : manifest.Required<long>("critic_updates");
        foreach (var (stem, weights, _) in Contents(trainer))
            WeightFiles.ReadInto(weights, folder, stem);

        foreach (var trained in trainer.AllTrained)
        {
            trained.Optimizer.Updates = trained == trainer.Trained ? updates : criticUpdates;
            trained.RefreshPolicy();
        }
    }

    private static List<(string Stem, Weights Weights, WeightWriter Writer)> Contents(Trainer trainer)
    {
        var contents = new List<(string, Weights, WeightWriter)>();
        void Add(Trainable trained, string stem, string prefix)
        {
            (string, Weights)[] sets =
            [
                (stem, trained.Master),
                ($"{prefix}adam-first", trained.Optimizer.FirstMoments),
                ($"{prefix}adam-second", trained.Optimizer.SecondMoments),
            ];
            foreach (var (name, set) in sets)
            {
                var writer =
                    set == trainer.Master
                        ? trainer.Model.WriterOf(set.Config, set.Precision, trained.Sharding.Owners)
                        : new WeightWriter(set.Config, set.Precision, name, trained.Sharding.Owners);
                contents.Add((name, set, writer));
            }
        }

        Add(trainer.Trained, WeightFiles.StemOf(trainer.Master.Config), prefix: "");
        if (trainer.Critic is { } critic)
        {
            Add(critic.Body.Trained, "critic", "critic-");
            Add(critic.TrainedHead, "value-head", "value-head-");
        }
        return contents;
    }

    private static async Task<WrittenFile[]> AllAsync(List<Task<WrittenFile[]>> sets) =>
        [.. (await Task.WhenAll(sets).ConfigureAwait(false)).SelectMany(files => files)];

    private static bool HasHash(string path, string expected)
    {
        try
        {
            return Sha256(path) == expected;
        }
        catch (Exception unreadable) when (unreadable is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }

    private static string Sha256(string path)
    {
        using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.Read, bufferSize: 1 << 20);
        return Convert.ToHexStringLower(SHA256.HashData(file));
    }
}
