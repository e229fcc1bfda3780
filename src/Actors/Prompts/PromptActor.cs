using Akka.Actor;
using Akka.Cluster.Sharding;
using Akka.Event;
using Akka.Persistence;
using Google.Protobuf;
using Strata.Actors.Crediting;
using Strata.Actors.Generation;
using Strata.Actors.Plumbing;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Search.Remote;

namespace Strata.Actors.Prompts;

internal sealed record PromptServices(RolloutServices Rollouts, Sampling Sampling, ulong Seed, Singletons Peers)
{
    public CreditRule? Credit { get; init; }
}

/// <summary>
/// One question in one step, and so one GRPO group. It spawns the rollouts, journals their turns, reports the finished
/// trajectories and stops. If it is started again, on any node, it goes on from its journaled turns, or repeats its
/// report.
/// </summary>
internal sealed class PromptActor : JournaledActor
{
    private readonly PromptServices services;
    private readonly RolloutAttempts attempts = new(Context.GetLogger());
    private readonly Dictionary<int, string> abandoned = [];
    private PromptState? state;
    private StartPrompt? order;
    private RunFailed? stall;
    private RolloutsProgressed unwritten = new();
    private bool writing;
    private bool isReporting;

    public PromptActor(string entityId, PromptServices services)
        : base(services.Peers)
    {
        PersistenceId = entityId;
        this.services = services;
        var recovered = new PromptEvents();
        Recover<IMessage>(journaled => recovered.Apply(journaled, ReplayedWriter));
        Recover<RecoveryCompleted>(_ =>
        {
            state = recovered.State;
            if (recovered.RepeatedSegments > 0)
                Context
                    .GetLogger()
                    .Warning("{0}", Repeats.Warning(PersistenceId, recovered.RepeatedSegments, "segments"));
        });

        Command<StartPrompt>(Start);
        // Rollouts do not wait for the journal. Turns that arrive during a write go into the next one, and trajectories
        // are reported only when all their turns are written.
        Command<RolloutProgressed>(progress =>
        {
            progress.Position = state!.Episodes[progress.Sample].Segments.Count;
            state = state.After(new RolloutsProgressed { Rollouts = { progress } });
            unwritten.Rollouts.Add(progress);
            WriteOrReport();
        });
        Command<RolloutFailed>(Retry);
        Command<Trajectory[]>(Report);
        Command<Status.Failure>(failure =>
            Stall(new RunFailed { Cause = $"{Name}: {failure.Cause.GetBaseException().Message}" })
        );
        Command<DropPrompt>(_ => Context.Parent.Tell(new Passivate(new Leave())));
        Command<Leave>(_ => Context.Stop(Self));
    }

    public override string PersistenceId { get; }

    private string Name => $"Step {order!.Id.Step}, prompt {order.Id.Slot}";

    private void Start(StartPrompt start)
    {
        var repeated = order is not null;
        order = start;
        if (repeated)
        {
            services.Rollouts.Generator.Tell(new Announce(start.Policy));
            if (stall is not null)
                services.Peers.Run.Tell(stall);
        }
        else if (state is not null)
        {
            SpawnUnfinished();
        }
        else
        {
            var episode = services.Rollouts.Agent.Begin(start.Question.ToQuestion());
            var started = new PromptStarted
            {
                Question = start.Question,
                Tokens = { episode.PromptTokens },
                Samples = start.Samples,
            };
            state = PromptState.From(started);
            Write(started);
            SpawnUnfinished();
        }
    }

    private void SpawnUnfinished()
    {
        foreach (var (sample, _) in state!.Episodes.Index().Where(episode => episode.Item.Result is null))
            Spawn(sample);
        WriteOrReport();
    }

    private void Spawn(int sample)
    {
        // The branch is part of the seed. Otherwise a run would sample the very same episodes after a rollback.
        var id = order!.Id;
        Context.ActorOf(
            RolloutActor.Props(
                services.Rollouts,
                new RolloutTask(
                    sample,
                    state!.Episodes[sample],
                    id.Evaluation ? Sampling.Greedy : services.Sampling,
                    Seeds.Derive(services.Seed + ((ulong)id.Branch << 32), id.Step, id.Slot, sample),
                    order.Policy
                )
                {
                    Name = $"{PersistenceId}-{sample}",
                }
            )
        );
    }

    private void Retry(RolloutFailed failed)
    {
        // The episode stays unfinished, so that no step is trained on the rest of it before the run has stopped.
        if (failed.Cause is ServiceBrokenException broken)
        {
            Stall(new RunFailed { Cause = broken.Message, SpoilsEpisodes = broken.SpoilsEpisodes });
            return;
        }
        if (attempts.Retry(failed, $"{Name}, sample {failed.Sample}"))
        {
            Spawn(failed.Sample);
            return;
        }
        // Only the cause is journaled: after a resume, perhaps with that removed, the episode gets another chance.
        abandoned[failed.Sample] =
            $"{failed.Cause.GetType().Name}: {failed.Cause.Message[..Math.Min(500, failed.Cause.Message.Length)]}";
        unwritten.Rollouts.Add(
            new RolloutProgressed
            {
                Sample = failed.Sample,
                Position = state!.Episodes[failed.Sample].Segments.Count,
                Failure = abandoned[failed.Sample],
            }
        );
        WriteOrReport();
    }

    private void Stall(RunFailed failed) => services.Peers.Run.Tell(stall = failed);

    private void Write(IMessage journaled)
    {
        writing = true;
        PersistAsync(journaled, _ =>
        {
            writing = false;
            WriteOrReport();
        });
    }

    private void WriteOrReport()
    {
        if (writing)
            return;
        if (unwritten.Rollouts.Count > 0)
        {
            Write(unwritten);
            unwritten = new RolloutsProgressed();
        }
        else if (!isReporting && state!.Episodes.Count(episode => episode.Result is null) == abandoned.Count)
        {
            isReporting = true;
            Conclude();
        }
    }

    private void Conclude()
    {
        var (plan, episodes) = (order!.Plan, state!.Episodes);
        var group = new Trajectory[episodes.Length];
        for (var sample = 0; sample < group.Length; sample++)
        {
            group[sample] = state.TrajectoryOf(order.Id, sample);
            group[sample].Failure = abandoned.GetValueOrDefault(sample, "");
        }
        if (services.Credit is { } credit && !order.Id.Evaluation)
            Task.Run(() => credit.AssignAsync(plan, episodes.Zip(group), CancellationToken.None))
                .PipeTo(Self, success: () => group);
        else
            Report(group);
    }

    private void Report(Trajectory[] group)
    {
        foreach (var trajectory in group)
        {
            if (order!.Id.Evaluation)
                services.Peers.Run.Tell(
                    new QuestionScored
                    {
                        Id = order.Id,
                        Result = trajectory.Result,
                        Failure = trajectory.Failure,
                    }
                );
            else
                MessageParts.Send(services.Peers.Stratifier, trajectory);
        }
        Context.GetLogger().Info("Reported {0}", PersistenceId);
        Context.Parent.Tell(new Passivate(new Leave()));
    }

    /// <summary>
    /// Stops the actor. A <see cref="PoisonPill"/> would do so even in the middle of reading the journal.
    /// </summary>
    internal sealed record Leave;
}
