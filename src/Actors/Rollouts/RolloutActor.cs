using Akka.Actor;
using Strata.Actors.Generation;
using Strata.Actors.Searching;
using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Search.Retrieval;
using Strata.Search.Rewards;
using Strata.Search.Rewards.Outside;

namespace Strata.Actors.Rollouts;

/// <summary>What all of a node's rollouts share.</summary>
public sealed record RolloutServices(
    IAgent Agent,
    EpisodeText Text,
    IReward Reward,
    IActorRef Generator,
    IActorRef Searcher
)
{
    /// <summary>An outside reward, which takes the place of <see cref="Reward"/>.</summary>
    internal Rewarder? Rewarder { get; init; }
}

/// <param name="Seed">
/// Each turn's seed is derived from this and the turn's number, so a lost turn is sampled the same again.
/// </param>
internal sealed record RolloutTask(int Sample, Episode Episode, Sampling Sampling, ulong Seed, PolicyRef Policy);

internal sealed record RolloutFailed(int Sample, Exception Cause);

/// <summary>
/// The agent loop of one episode: it asks the <see cref="IAgent"/> for the next move, has the generator or the searcher
/// make it, and sends the new segments to its parent. It can begin in the middle of an episode.
/// </summary>
internal sealed class RolloutActor : ReceiveActor, IDisposable
{
    private readonly RolloutServices services;
    private readonly RolloutTask task;
    private readonly Dictionary<string, IReadOnlyList<Hit>> found = [];
    private readonly CancellationTokenSource stopped = new();
    private HashSet<string>? queriesOfCalls;
    private TurnInProgress? turn;
    private Episode episode;

    public RolloutActor(RolloutServices services, RolloutTask task)
    {
        this.services = services;
        this.task = task;
        episode = task.Episode;
        Receive<Start>(_ => Continue(() => []));
        Receive<Generated>(AddToTurn);
        Receive<Retrieved>(_ => queriesOfCalls is not null, GatherHits);
        Receive<Retrieved>(reply => Continue(() => [services.Agent.Observe(episode, reply.Hits)]));
        Receive<EpisodeResult>(result =>
        {
            Context.Parent.Tell(new RolloutProgressed { Sample = task.Sample, Result = result });
            Context.Stop(Self);
        });
        Receive<Status.Failure>(failure => Fail(failure.Cause));
    }

    public static Props Props(RolloutServices services, RolloutTask task) =>
        Akka.Actor.Props.Create<RolloutActor>(services, task);

    protected override void PreStart() => Self.Tell(new Start());

    /// <summary>Akka calls this once the actor has stopped.</summary>
    public void Dispose()
    {
        stopped.Cancel();
        stopped.Dispose();
    }

    private void AddToTurn(Generated part)
    {
        if (turn!.Add(part) is { } rest)
            services.Generator.Tell(new Generate(rest, task.Policy));
        else
            Continue(() => [services.Text.Generated(turn.SoFar!.Turn, turn.SoFar.WeightsVersion)]);
    }

    private void GatherHits(Retrieved reply)
    {
        found[reply.Query] = reply.Hits;
        if (found.Count < queriesOfCalls!.Count)
            return;
        queriesOfCalls = null;
        Continue(() => [((ToolAgent)services.Agent).Observe(episode, query => found[query])]);
    }

    private void Continue(Func<Segment[]> newSegments)
    {
        try
        {
            var progress = new RolloutProgressed { Sample = task.Sample, Segments = { newSegments() } };
            var move = episode.After(progress).NextMoveOf(services.Agent);
            for (; move is Move.Append append; move = episode.After(progress).NextMoveOf(services.Agent))
                progress.Segments.Add(append.Segment);
            episode = episode.After(progress);
            if (move is Move.Finish finish && services.Rewarder is null)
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
        if (move is Move.Generate(var context, var maxTokens, var stops))
        {
            var seed = Seeds.Derive(task.Seed, episode.Turns);
            var request = new GenerationRequest(Self.Path.Uid, context, maxTokens, task.Sampling, seed, stops);
            turn = new TurnInProgress(request, services.Text);
            services.Generator.Tell(new Generate(request, task.Policy));
        }
        else if (move is Move.Retrieve search)
        {
            services.Searcher.Tell(new Retrieve(search.Query));
        }
        else if (move is Move.RetrieveAll calls)
        {
            found.Clear();
            queriesOfCalls = [.. calls.Queries];
            foreach (var query in queriesOfCalls)
                services.Searcher.Tell(new Retrieve(query));
        }
        else if (move is Move.Finish finish && services.Rewarder is { } rewarder)
        {
            // Free this episode's KV cache first: a judge may take minutes, and other episodes need the room.
            services.Generator.Tell(new NoMoreTurns());
            var cancellation = stopped.Token;
            Task.Run(() => RewardAsync(finish.Answer, rewarder, cancellation), CancellationToken.None).PipeTo(Self);
        }
        else
        {
            Context.Stop(Self);
        }
    }

    /// <summary>The last turn has already gone to the journal, so after a crash only this call is repeated.</summary>
    private async Task<EpisodeResult> RewardAsync(string? answer, Rewarder rewarder, CancellationToken cancellation)
    {
        var reply = await rewarder.ScoreAsync(
            episode.RequestFor(answer, services.Text, rewarder.ReadsPrompt),
            cancellation
        );
        var result = episode.Score(answer, services.Reward, services.Text);
        result.Reward = reply.Score;
        result.NoGold = episode.Question.Answers.Count == 0;
        result.Figures.Add(reply.Figures.ToDictionary());
        return result;
    }

    private void Fail(Exception cause)
    {
        Context.Parent.Tell(new RolloutFailed(task.Sample, cause));
        Context.Stop(Self);
    }

    private sealed record Start;
}
