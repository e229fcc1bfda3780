using Strata.Model.Collectives;

namespace Strata.Model.Learning;

/// <summary>A gradient was broken off on request, on every rank alike, before any weight had changed.</summary>
internal sealed class GradientInterruptedException() : Exception("The gradient was interrupted.");

/// <summary>
/// Spreads the work on a mini-batch over the ranks. Each example belongs to one of <see cref="Partitions"/> partitions.
/// Their gradients are computed apart and summed in a fixed order, so the bits depend on the number of partitions and not
/// on the number of ranks: with fewer ranks than partitions, each rank takes several in turn.
/// </summary>
internal sealed class DataParallel(Exchange exchange)
{
    public int Partitions { get; set; } = exchange.Ranks;

    /// <summary>One partition has nobody to share a layer with.</summary>
    public bool SumsByLayer(MemorySettings memory) => memory.ShardsByLayer && Partitions > 1;

    /// <summary>Leaves the mean gradient in the <see cref="Trainable.Total"/> of each of the given weights.</summary>
    /// <param name="isInterrupted">Asked between examples, or between micro-batches when summing by layer.</param>
    /// <param name="begun">A gradient to go on from, which has the examples before these. Only with a partition for each rank.</param>
    /// <exception cref="GradientInterruptedException">It was true on some rank.</exception>
    public LossReport Differentiate(
        IReadOnlyList<Example> examples,
        Trainable[] trained,
        BackwardPass pass,
        Func<bool>? isInterrupted = null,
        Backpropagation? begun = null
    )
    {
        var total = SumsByLayer(pass.Memory)
            ? SumByLayer(examples, trained, pass, isInterrupted)
            : SumByPartition(examples, trained, () => begun ?? new Backpropagation(pass, trained), isInterrupted);
        // One denominator for the mini-batch, however it was cut.
        Array.ForEach(trained, weights => weights.DivideTotal(total.Denominator));
        return total.Report();
    }

    /// <summary>Has each rank compute its own partitions, and gives all of them the whole result.</summary>
    /// <param name="compute">Gives a number for each trained token of each of a partition's examples.</param>
    public double[][] PerToken(IReadOnlyList<Example> examples, Func<List<Example>, double[][]> compute)
    {
        var result = new double[examples.Count][];
        for (var first = 0; first < Partitions; first += exchange.Ranks)
        {
            double[] own = [.. compute(Of(examples, first + exchange.Rank)).SelectMany(tokens => tokens)];
            foreach (var (rank, numbers) in exchange.Gather(own).Index())
            {
                var next = 0;
                foreach (var (index, example) in examples.Index().Where(item => item.Item.Partition == first + rank))
                {
                    result[index] = numbers[next..(next + example.TrainedCount)];
                    next += example.TrainedCount;
                }
            }
        }
        return result;
    }

    private static List<Example> Of(IReadOnlyList<Example> examples, int partition) =>
        [.. examples.Where(example => example.Partition == partition)];

    /// <returns>Null if it was interrupted.</returns>
    private static LossSums? TrySum(Backpropagation gradient, List<Example> examples, Func<bool>? isInterrupted)
    {
        foreach (var example in examples)
        {
            if (isInterrupted?.Invoke() == true)
                return null;
            gradient.Add([example]);
        }
        return gradient.Finish();
    }

    /// <summary>Each partition's gradient is completed by itself, and those are then summed in their order.</summary>
    private LossSums SumByPartition(
        IReadOnlyList<Example> examples,
        Trainable[] trained,
        Func<Backpropagation> begin,
        Func<bool>? isInterrupted
    )
    {
        var total = new LossSums();
        Array.ForEach(trained, weights => weights.BeginTotal(Partitions));
        for (var first = 0; first < Partitions; first += exchange.Ranks)
        {
            var own = TrySum(begin(), Of(examples, first + exchange.Rank), isInterrupted);
            var all = exchange.Gather(own?.ToArray() ?? []);
            if (Array.Exists(all, sums => sums.Length == 0))
                throw new GradientInterruptedException();

            var contributors = Math.Min(exchange.Ranks, Partitions - first);
            Array.ForEach(all[..contributors], total.AddArray);
            Array.ForEach(trained, weights => weights.AddToTotal(contributors, isFirst: first == 0));
        }
        return total;
    }

    /// <summary>
    /// The ranks go in lock step, and the total takes every partition's first micro-batch, in the partitions' order,
    /// then every partition's second, and so on. Fewer ranks keep that order by turning from partition to partition.
    /// </summary>
    private LossSums SumByLayer(
        IReadOnlyList<Example> examples,
        Trainable[] trained,
        BackwardPass pass,
        Func<bool>? isInterrupted
    )
    {
        Array.ForEach(trained, weights => weights.BeginTotalByLayer());
        var turns = new List<(IEnumerator<PrefixTree> Trees, LossSums Sums)>();
        for (var first = 0; first < Partitions; first += exchange.Ranks)
        {
            var sums = new LossSums();
            var sequences = pass.SequencesOf(Of(examples, first + exchange.Rank), sums);
            turns.Add(
                (PrefixTree.Cut(sequences, pass.Memory.MicroBatchTokens, pass.CopiesBranches).GetEnumerator(), sums)
            );
        }

        for (var hasRun = true; hasRun; )
        {
            hasRun = false;
            foreach (var (trees, sums) in turns)
                hasRun |= RunTogether(trees.MoveNext() ? trees.Current : null, sums, trained, pass, isInterrupted);
        }

        var total = new LossSums();
        foreach (var sums in turns.SelectMany(turn => exchange.Gather(turn.Sums.ToArray())))
            total.AddArray(sums);
        return total;
    }

    /// <param name="tree">Null if this rank's partition has no more.</param>
    /// <returns>Whether any rank had a micro-batch.</returns>
    private bool RunTogether(
        PrefixTree? tree,
        LossSums sums,
        Trainable[] trained,
        BackwardPass pass,
        Func<bool>? isInterrupted
    )
    {
        var all = exchange.Gather([tree is not null, isInterrupted?.Invoke() == true]);
        if (Array.Exists(all, said => said is [_, true]))
            throw new GradientInterruptedException();
        List<int> busy = [.. Enumerable.Range(0, exchange.Ranks).Where(rank => all[rank][0])];
        void AddToTotal(int stage) => Array.ForEach(trained, weights => weights.AddStageToTotal(stage, busy));
        if (tree is not null)
            pass.Run(tree, sums, AddToTotal);
        else if (busy.Count > 0)
            pass.Accompany(AddToTotal);
        return busy.Count > 0;
    }
}
