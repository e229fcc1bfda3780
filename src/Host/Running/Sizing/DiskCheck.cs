using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Files;
using Strata.Model.Native;

namespace Strata.Host.Running.Sizing;

/// <summary>Whether a disk has room for what a run will save.</summary>
internal static class DiskCheck
{
    /// <summary>The fp32 weights and their two moments.</summary>
    private const long CheckpointBytesPerParameter = 12;

    /// <returns>
    /// Null if there is room for the checkpoints and the result; otherwise what is lacking, and the cure.
    /// </returns>
    public static string? LackForRun(StrataSettings settings, ModelFolder model, string checkpoints, string result)
    {
        // The best stays beside the newest, and an old one goes only once its successor is whole.
        var best = settings.Data.Evaluation.Count > 0 ? 1 : 0;
        var count = Math.Min(settings.Checkpoint.Keep + best + 1, settings.Run.Steps);
        return LackForCheckpoints(settings, model, count, checkpoints, result);
    }

    /// <inheritdoc cref="LackForRun"/>
    public static string? LackForCheckpoints(
        StrataSettings settings,
        ModelFolder model,
        int count,
        string checkpoints,
        string result
    )
    {
        var each = CheckpointBytes(settings, model);
        var needed = count * each - BytesIn(checkpoints);
        // checkpoints/ may be a link to another disk.
        var isApart = new DirectoryInfo(checkpoints).LinkTarget is not null;
        var what = $"{count} checkpoints of {Units.Bytes(each)}";
        var lack = isApart
            ? Lack(checkpoints, needed, what) ?? LackForModel(settings, model, result)
            : Lack(checkpoints, needed + ResultBytes(settings, model), $"{what} and the result");
        return lack is null ? null : $"{lack} Or lower checkpoint.keep, or set lora.rank=16.";
    }

    /// <inheritdoc cref="LackForRun"/>
    public static string? LackForModel(StrataSettings settings, ModelFolder model, string folder) =>
        Lack(folder, ResultBytes(settings, model), "the model");

    public static long CheckpointBytes(StrataSettings settings, ModelFolder model)
    {
        var models = settings.HasCritic ? 2 : 1;
        var trained = model.Config with { Lora = settings.Learning.Lora };
        return models * CheckpointBytesPerParameter * trained.Parameters + model.BytesCarriedWith(trained);
    }

    private static long ResultBytes(StrataSettings settings, ModelFolder model)
    {
        var saved = settings.Learning.MergesAdapters
            ? model.Config
            : model.Config with
            {
                Lora = settings.Learning.Lora,
            };
        return saved.Parameters * settings.Model.SavePrecision.Bytes() + model.BytesCarriedWith(saved);
    }

    private static string? Lack(string folder, long needed, string what)
    {
        var existing = new DirectoryInfo(Path.GetFullPath(folder));
        while (!existing.Exists)
            existing = existing.Parent!;
        var free = new DriveInfo(existing.FullName).AvailableFreeSpace;
        return needed <= free
            ? null
            : $"{folder}: its disk has {Units.Bytes(free)} free, and needs {Units.Bytes(needed)} for {what}. "
                + "Free some, or choose a folder on another disk.";
    }

    private static long BytesIn(string folder)
    {
        try
        {
            return new DirectoryInfo(folder).EnumerateFiles("*", SearchOption.AllDirectories).Sum(file => file.Length);
        }
        catch (IOException)
        {
            // There are none yet, or a live learner is moving them.
            return 0;
        }
    }
}
