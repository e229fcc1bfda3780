using Strata.Actors.Wire;
using Strata.Search.Questions;
using Strata.Search.Retrieval;

namespace Strata.Actors.Rollouts;

/// <summary>
/// How an episode goes. It must be a pure function of what has happened so far, so that an episode can resume and be
/// replayed.
/// </summary>
public interface IAgent
{
    Episode Begin(Question question);

    Move NextMove(Episode episode);

    /// <summary>What the episode keeps of the hits that it asked for.</summary>
    Segment Observe(Episode episode, IReadOnlyList<Hit> hits);
}
