namespace Strata.Model.Learning;

/// <summary>
/// One mini-batch's objective and gradient, summed as its examples arrive. The result depends on their order alone, not
/// on how many came at a time.
/// </summary>
public sealed class Backpropagation
{
    private readonly BackwardPass pass;
    private readonly Trainable[] trained;
    private readonly LossSums sums = new();
    private PrefixTree tree = new();

    /// <param name="trained">The weights whose own gradients it sums into.</param>
    internal Backpropagation(BackwardPass pass, Trainable[] trained)
    {
        (this.pass, this.trained) = (pass, trained);
        Array.ForEach(trained, weights => weights.BeginGradient());
    }

    public void Add(IEnumerable<Example> examples)
    {
        var copiesBranches = pass.CopiesBranches;
        foreach (var sequence in pass.SequencesOf(examples, sums))
        {
            if (!tree.Fits(sequence, pass.Memory.MicroBatchTokens, copiesBranches))
                RunTree();
            tree.Add(sequence);
        }
    }

    /// <summary>The gradient is left as a sum over the tokens.</summary>
    internal LossSums Finish()
    {
        RunTree();
        return sums;
    }

    private void RunTree()
    {
        if (tree.Targets.Count == 0)
            return;
        (var full, tree) = (tree, new PrefixTree());
        pass.Run(full, sums, afterStage: _ => Array.ForEach(trained, weights => weights.CollectGradient()));
    }
}
