namespace Strata.Model.Learning;

/// <summary>Spreads work evenly, by a rule that depends on nothing but its order and sizes.</summary>
internal static class Balance
{
    /// <summary>The largest first, each to the bin that has least so far. Ties go to the earlier.</summary>
    /// <param name="inOrder">As they come instead. That is less even, but no size's bin depends on those after it.</param>
    /// <returns>The bin of each size.</returns>
    public static int[] Deal(IReadOnlyList<long> sizes, int bins, bool inOrder = false)
    {
        var binOf = new int[sizes.Count];
        var loads = new long[bins];
        foreach (var (index, size) in sizes.Index().OrderByDescending(item => inOrder ? 0 : item.Item))
        {
            binOf[index] = Array.IndexOf(loads, loads.Min());
            loads[binOf[index]] += size;
        }
        return binOf;
    }

    /// <summary>
    /// Deals a mini-batch's groups into partitions, by the tokens that will be computed. A group stays together, since
    /// its examples share their prompt. A journal has only the number of partitions and the order, so this rule must never change.
    /// </summary>
    public static List<Example> Partition(
        IReadOnlyList<IReadOnlyList<Example>> groups,
        int partitions,
        Objective objective,
        bool inOrder = false
    )
    {
        long TokensOf(IReadOnlyList<Example> group) =>
            group.Where(example => !objective.Skips(example)).Sum(example => (long)example.TokensToCompute);
        var partitionOf = Deal([.. groups.Select(TokensOf)], partitions, inOrder);
        return
        [
            .. groups.SelectMany(
                (group, index) => group.Select(example => example with { Partition = partitionOf[index] })
            ),
        ];
    }
}
