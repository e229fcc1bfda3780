using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>The reference policy's log-probabilities, computed only for the examples that have a KL term.</summary>
internal static class ReferenceScores
{
    /// <returns>
    /// For each chunk, a number for each target, which means nothing if that has no KL term. Null if none has.
    /// </returns>
    public static Tensor[]? Of(MicroBatch batch, ReferencePolicy reference, MemorySettings memory, double temperature)
    {
        var chosen = batch.Sequences.FindAll(sequence => sequence.Example.KlWeight > 0);
        if (chosen.Count == 0 || chosen.Count == batch.Sequences.Count)
            return reference.LogProbabilities(chosen.Count == 0 ? null : batch, memory.Operators, temperature);

        var tree = new PrefixTree();
        var places = new Dictionary<Example, long[]>(ReferenceEqualityComparer.Instance);
        foreach (var sequence in chosen)
        {
            tree.Add(sequence);
            if (!places.ContainsKey(sequence.Example))
                places[sequence.Example] = new long[sequence.Example.TrainedCount];
        }
        var part = new MicroBatch(tree, reference.Weights, memory);
        foreach (var (place, target) in TargetsOf(part).Index())
            places[target.Example][target.Ordinal] = place;

        var scores = cat(reference.LogProbabilities(part, memory.Operators, temperature)!);
        long[] wanted =
        [
            .. TargetsOf(batch).Select(target => places.GetValueOrDefault(target.Example)?[target.Ordinal] ?? 0),
        ];
        return scores
            .index_select(0, tensor(wanted, device: scores.device))
            .split([.. batch.Chunks.Select(chunk => (long)chunk.Targets.Length)]);
    }

    private static IEnumerable<Target> TargetsOf(MicroBatch batch) => batch.Chunks.SelectMany(chunk => chunk.Targets);
}
