using Strata.Actors.Wire;
using Strata.Model.Transformer;

namespace Strata.Actors.Generation;

/// <summary>Where a generator gets its weights.</summary>
public interface IPolicySource
{
    /// <returns>
    /// These weights or newer ones. They stay the source's, and keep their values while turns of that policy are asked
    /// for.
    /// </returns>
    Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted);
}

/// <summary>Weights that never change, for evaluation.</summary>
public sealed class FixedPolicy(Weights weights) : IPolicySource
{
    public Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted) =>
        Task.FromResult((weights, wanted));
}
