using Strata.Model.Collectives;

namespace Strata.Model.Learning;

/// <summary>A gradient was broken off on request, on every rank alike, before any weight had changed.</summary>
internal sealed class GradientInterruptedException() : Exception("The gradient was interrupted.");

/// <summary>
/// Spreads the work on a mini-batch over the ranks. Each example belongs to one of <see cref="Partitions"/> partitions.
/// Their gradients are computed apart and summed in their order, so the bits depend on the number of partitions and not
/// on the number of ranks: with fewer ranks than partitions, each rank takes several in turn.
/// </summary>
internal sealed class DataParallel(Exchange exchange)
{
    public int Partitions { get; set; } = exchange.Ranks;

    /// <summary>Leaves the mean gradient in the <see cref="Trainable.Total"/> of each of the given weights.</summary>
    /// <param name="begin">Starts a partition's gradient.</param>
    /// <param name="isInterrupted">Asked between examples.</param>
    /// <exception cref="GradientInterruptedException">It was true on some rank.</exception>
    public LossReport Differentiate(
        IReadOnlyList<Example> examples,
        Trainable[] trained,
        Func<Backpropagation> begin,
        Func<bool>? isInterrupted = null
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
}
