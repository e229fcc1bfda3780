using Strata.Actors.Wire;
using Strata.Model.Generation;

namespace Strata.Actors.Generation;

/// <summary>An inference engine: Strata's own on this node's devices, or generation servers.</summary>
public interface IGenerator
{
    /// <summary>Switches to these weights or newer ones, and says which.</summary>
    Task<PolicyRef> LoadAsync(PolicyRef policy);

    Task<GeneratedTurn> GenerateAsync(GenerationRequest request);

    /// <summary>The episode will ask for no more turns.</summary>
    void Release(long episode);
}
