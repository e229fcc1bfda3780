using Strata.Actors.Wire;
using Strata.Model.Learning;

namespace Strata.Actors.Ranks;

/// <summary>
/// The gradient of an update's first examples, accumulated while its later episodes are still being generated. The
/// update goes on from it, and adds the same examples in the same order as it would have, so no bit changes.
/// </summary>
internal sealed class HeadStart(UpdateWeights update, Backpropagation gradient)
{
    private readonly List<Example> added = [];

    public Backpropagation Gradient => gradient;

    public bool IsStartOf(UpdateWeights other, IReadOnlyList<Example> examples) =>
        update.Equals(other) && added.SequenceEqual(examples.Take(added.Count));

    /// <summary>Those of the update's examples that the gradient does not have yet.</summary>
    public List<Example> Rest(IReadOnlyList<Example> examples) => [.. examples.Skip(added.Count)];

    public void Extend(IReadOnlyList<Example> examples, Func<bool> isInterrupted)
    {
        foreach (var example in Rest(examples).TakeWhile(_ => !isInterrupted()))
        {
            gradient.Add([example]);
            added.Add(example);
        }
    }
}
