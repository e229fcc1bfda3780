using Akka.Actor;
using Strata.Actors.Generation;
using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Search.Remote;
using Strata.Search.Rewards;
using Strata.Search.Rewards.Outside;
using Strata.Search.Tools;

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

    internal Toolbox Tools { get; init; } = Toolbox.Empty;
}

/// <param name="Seed">
/// Each turn's seed is derived from this and the turn's number, so a lost turn is sampled the same again.
/// </param>
internal sealed record RolloutTask(int Sample, Episode Episode, Sampling Sampling, ulong Seed, PolicyRef Policy)
{
    /// <summary>What tools know the episode by: its prompt and sample.</summary>
    public string Name { get; init; } = $"{Sample}";
}

internal sealed record RolloutFailed(int Sample, Exception Cause);

/// <summary>
/// The agent loop of one episode: it asks the <see cref="IAgent"/> for the next move, has the generator or the tools
/// make it, and sends the new segments to its parent. It can begin in the middle of an episode.
/// </summary>
internal sealed class RolloutActor : ReceiveActor, IDisposable
{
    /// <summary>An episode that loses its tools' state more often than this is most likely the cause.</summary>
    private const int MostRestarts = 4;

    private readonly RolloutServices services;
    private readonly RolloutTask task;
    private readonly CancellationTokenSource stopped = new();
    private ToolSession session;
    private TurnInProgress? turn;
    private IActorRef? driver;
    private Episode episode;
    private int restarts;

    public RolloutActor(RolloutServices services, RolloutTask task)
    {
        this.services = services;
        this.task = task;
        episode = task.Episode;
        session = NewSession();
        Receive<Start>(_ => Continue(() => [], startsAgain: HasLostState()));
        Receive<Generated>(AddToTurn);
        Receive<Answered>(answered => Continue(() => [answered.Move.Observe(answered.Results)]));
        Receive<Driven>(news => Continue(() => news.Segments, startsAgain: news.Replaces));
        Receive<Status.Failure>(failure => failure.Cause is StateLostException, failure => StartAgain(failure.Cause));
        Receive<EpisodeResult>(result =>
        {
            Context.Parent.Tell(new RolloutProgressed { Sample = task.Sample, Result = result });
            Context.Stop(Self);
        });
        Receive<Status.Failure>(failure => Fail(failure.Cause));
    }

    /// <summary>An outside agent's own reward comes first.</summary>
    private Rewarder? Rewarder => episode.Ending is { HasReward: true } ? null : services.Rewarder;

    public static Props Props(RolloutServices services, RolloutTask task) =>
        Akka.Actor.Props.Create<RolloutActor>(services, task);

    protected override void PreStart() => Self.Tell(new Start());

    /// <summary>Akka calls this once the actor has stopped.</summary>
    public void Dispose()
    {
        stopped.Cancel();
        stopped.Dispose();
        _ = session.DisposeAsync().AsTask();
    }

    /// <summary>An earlier attempt's instances may still be being released, so each has a name of its own.</summary>
    private ToolSession NewSession() =>
        new($"{task.Name}-{Self.Path.Uid}-{restarts}")
        {
            RowArguments = task.Episode.Question.ToolArguments,
            IsKeptApart = restarts > 0,
        };

    /// <summary>Whether the episode comes from a journal, and its earlier calls have left state in a process that is gone.</summary>
    private bool HasLostState() =>
        episode.Calls.Any(call => services.Text.Tools?.Find(call.Tool)?.KeepsState == true)
        && episode.NextMoveOf(services.Agent) is not Move.Finish;

    private void StartAgain(Exception cause)
    {
        if (restarts++ == MostRestarts)
        {
            Fail(
                new CallFailedException(
                    Blame.Call,
                    $"It lost its tools' state {restarts} times. The last: {cause.Message}"
                )
            );
            return;
        }
        _ = session.DisposeAsync().AsTask();
        session = NewSession();
        Continue(() => [], startsAgain: true);
    }

    private void AddToTurn(Generated part)
    {
        if (turn!.Add(part) is { } rest)
            services.Generator.Tell(new Generate(rest, task.Policy));
        else
            Continue(() => [SegmentOf(turn)]);
    }

    private Segment SegmentOf(TurnInProgress written)
    {
        var segment = services.Text.Generated(written.SoFar!.Turn, written.SoFar.WeightsVersion);
        segment.Rewrite = EpisodeTree.RewriteFor(episode, written.Context);
        return segment;
    }

    private void Continue(Func<Segment[]> newSegments, bool startsAgain = false)
    {
        try
        {
            var progress = new RolloutProgressed
            {
                Sample = task.Sample,
                Segments = { newSegments() },
                Restarts = startsAgain,
            };
            var move = episode.After(progress).NextMoveOf(services.Agent);
            for (; move is Move.Append append; move = episode.After(progress).NextMoveOf(services.Agent))
                progress.Segments.Add(append.Segment);
            episode = episode.After(progress);
            if (move is Move.Finish finish && Rewarder is null)
                progress.Result = episode.Score(finish.Answer, services.Reward, services.Text);
            if (progress.Segments.Count > 0 || progress.Result is not null || startsAgain)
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
        else if (move is Move.Call call)
        {
            services
                .Tools.CallAsync(call.Calls, services.Searcher, session, stopped.Token)
                .PipeTo(Self, success: results => new Answered(call, results));
        }
        else if (move is Move.Await awaited)
        {
            driver ??= Context.ActorOf(awaited.Driver.ActorFor(services, task));
        }
        else if (move is Move.Finish finish && Rewarder is { } rewarder)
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
        if (reply.TurnRewards is { } given)
            result.TurnRewards.AddRange(episode.ForEveryTurn(given));
        result.NoGold = episode.Question.Answers.Count == 0;
        result.Figures.MergeFrom(reply.Figures.ToDictionary());
        return result;
    }

    private void Fail(Exception cause)
    {
        Context.Parent.Tell(new RolloutFailed(task.Sample, cause));
        Context.Stop(Self);
    }

    private sealed record Start;

    private sealed record Answered(Move.Call Move, ToolResult[] Results);
}
