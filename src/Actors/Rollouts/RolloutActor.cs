using Akka.Actor;
using Strata.Actors.Generation;
using Strata.Actors.Searching;
using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Search.Rewards;

namespace Strata.Actors.Rollouts;

/// <summary>What all of a node's rollouts share.</summary>
public sealed record RolloutServices(
    IAgent Agent,
    EpisodeText Text,
    IReward Reward,
    IActorRef Generator,
    IActorRef Searcher
);

/// <param name="Seed">With the turn's number, decides every draw.</param>
internal sealed record RolloutTask(int Sample, Episode Episode, Sampling Sampling, ulong Seed, PolicyRef Policy);

internal sealed record RolloutFailed(int Sample, Exception Cause);

/// <summary>Plays one episode from wherever it stands, and tells its parent of each step forward.</summary>
internal sealed class RolloutActor : ReceiveActor
{
    private readonly RolloutServices services;
    private readonly RolloutTask task;
    private Episode episode;

    public RolloutActor(RolloutServices services, RolloutTask task)
    {
        this.services = services;
        this.task = task;
        episode = task.Episode;
        Receive<Start>(_ => Continue(() => []));
        Receive<Generated>(turn => Continue(() => [services.Text.Generated(turn.Turn, turn.WeightsVersion)]));
        Receive<Retrieved>(found => Continue(() => [services.Agent.Observe(episode, found.Hits)]));
        Receive<Status.Failure>(failure => Fail(failure.Cause));
    }

    public static Props Props(RolloutServices services, RolloutTask task) =>
        Akka.Actor.Props.Create<RolloutActor>(services, task);

    protected override void PreStart() => Self.Tell(new Start());

    private void Continue(Func<Segment[]> news)
    {
        try
        {
            var progress = new RolloutProgressed { Sample = task.Sample, Segments = { news() } };
            var move = episode.After(progress).NextMoveOf(services.Agent);
            for (; move is Move.Append append; move = episode.After(progress).NextMoveOf(services.Agent))
                progress.Segments.Add(append.Segment);
            episode = episode.After(progress);
            if (move is Move.Finish finish)
                progress.Result = episode.Score(finish.Answer, services.Reward, services.Text);
            if (progress.Segments.Count > 0 || progress.Result is not null)
                Context.Parent.Tell(progress);
            Make(move);
        }
        catch (Exception failure)
        {
            Fail(failure);
        }
    }

    private void Make(Move move)
    {
        if (move is Move.Generate turn)
        {
            var seed = Seeds.Derive(task.Seed, episode.Turns);
            services.Generator.Tell(
                new Generate(
                    new(Self.Path.Uid, turn.Context, turn.MaxTokens, task.Sampling, seed, turn.StopStrings),
                    task.Policy
                )
            );
        }
        else if (move is Move.Retrieve search)
        {
            services.Searcher.Tell(new Retrieve(search.Query));
        }
        else
        {
            Context.Stop(Self);
        }
    }

    private void Fail(Exception cause)
    {
        Context.Parent.Tell(new RolloutFailed(task.Sample, cause));
        Context.Stop(Self);
    }

    private sealed record Start;
}
