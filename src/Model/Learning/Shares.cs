using Strata.Model.Collectives;

namespace Strata.Model.Learning;

/// <summary>A gradient was broken off on request, on every rank alike, before any weight had changed.</summary>
internal sealed class GradientInterruptedException() : Exception("The gradient was interrupted.");

/// <summary>
/// Spreads the work on a mini-batch over the ranks. Each of its examples names one of <see cref="Count"/> shares.
/// Shares are computed apart and summed in their order, so the bits depend on their number and not on the ranks': with
/// fewer ranks than shares, each rank takes several in turn.
/// </summary>
internal sealed class Shares(Exchange exchange)
{
    public int Count { get; set; } = exchange.Ranks;

    /// <summary>Leaves the mean gradient in the <see cref="Trainable.Total"/> of each of the given weights.</summary>
    /// <param name="begin">Starts a share's gradient, from zero.</param>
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
        Array.ForEach(trained, weights => weights.BeginTotal(Count));
        for (var first = 0; first < Count; first += exchange.Ranks)
        {
            var own = TrySum(begin(), Of(examples, first + exchange.Rank), isInterrupted);
            var all = exchange.Gather(own?.ToArray() ?? []);
            if (Array.Exists(all, sums => sums.Length == 0))
                throw new GradientInterruptedException();

            var contributors = Math.Min(exchange.Ranks, Count - first);
            Array.ForEach(all[..contributors], total.AddArray);
            Array.ForEach(trained, weights => weights.AddToTotal(contributors, isFirst: first == 0));
        }
        // One denominator for the mini-batch, however it was cut.
        Array.ForEach(trained, weights => weights.DivideTotal(total.Denominator));
        return total.Report();
    }

    /// <summary>Has each rank compute its own shares, and gives all of them the whole result.</summary>
    /// <param name="compute">Gives a number for each trained token of each of a share's examples.</param>
    public double[][] PerToken(IReadOnlyList<Example> examples, Func<List<Example>, double[][]> compute)
    {
        var result = new double[examples.Count][];
        for (var first = 0; first < Count; first += exchange.Ranks)
        {
            double[] own = [.. compute(Of(examples, first + exchange.Rank)).SelectMany(tokens => tokens)];
            foreach (var (rank, numbers) in exchange.Gather(own).Index())
            {
                var next = 0;
                foreach (var (index, example) in examples.Index().Where(item => item.Item.Share == first + rank))
                {
                    result[index] = numbers[next..(next + example.TrainedCount)];
                    next += example.TrainedCount;
                }
            }
        }
        return result;
    }

    private static List<Example> Of(IReadOnlyList<Example> examples, int share) =>
        [.. examples.Where(example => example.Share == share)];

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
