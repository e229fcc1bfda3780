using Strata.Model.Native;

namespace Strata.Actors.Learning;

/// <param name="Every">Steps between checkpoints.</param>
/// <param name="ModelFolder">Where the result goes.</param>
/// <param name="MergeAdapters">With LoRA, whether the result is a whole model.</param>
public sealed record SavingSettings(
    CheckpointFolder Checkpoints,
    int Every,
    string ModelFolder,
    Precision ModelPrecision,
    bool MergeAdapters = true
);
