using System.Threading.Channels;
using Akka.Actor;
using Strata.Actors.Nodes;
using Strata.Actors.Rollouts;
using Strata.Model.Generation;
using Strata.Search.Questions;

namespace Strata.Actors.Evaluation;

public static class Evaluator
{
    /// <returns>Every question's episode, in order. One that kept failing has no result.</returns>
    public static IAsyncEnumerable<Episode> Play(
        ActorSystem system,
        RolloutSetup setup,
        IReadOnlyList<Question> questions,
        CancellationToken cancellation
    ) =>
        PlaySeeded(
            system,
            setup,
            [.. questions.Select((question, row) => (question, Seeds.Derive(setup.Seed, row)))],
            cancellation
        );

    /// <summary>Likewise, with each episode's own seed, so that it does not matter which others are played.</summary>
    internal static IAsyncEnumerable<Episode> PlaySeeded(
        ActorSystem system,
        RolloutSetup setup,
        IReadOnlyList<(Question Question, ulong Seed)> questions,
        CancellationToken cancellation
    )
    {
        var episodes = Channel.CreateUnbounded<Episode>();
        system.ActorOf(Props.Create<EvaluatorActor>(setup, questions, episodes.Writer));
        return episodes.Reader.ReadAllAsync(cancellation);
    }
}
