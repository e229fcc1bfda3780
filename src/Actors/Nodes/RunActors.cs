using Akka.Actor;
using Akka.Configuration;
using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Plumbing;
using Strata.Actors.Prompts;
using Strata.Actors.Runs;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;

namespace Strata.Actors.Nodes;

/// <summary>Starts a node's share of a run's actors.</summary>
public static class RunActors
{
    /// <summary><c>akka.hocon</c> and what it stands on. A node adds its address, its roles and its journal.</summary>
    public static Config Defaults => AkkaDefaults.Config;

    /// <summary>
    /// An upper bound on the bytes of a trajectory of one sequence: an id and a log-probability for each token, and the
    /// envelope. A long one travels in parts, so no frame has to hold this much.
    /// </summary>
    public static long FrameBytes(int sequenceTokens) => 12L * sequenceTokens + 16_384;

    /// <summary>Give the setup of each role that this node has, and null for the others.</summary>
    public static Peers Start(
        ActorSystem system,
        string run,
        CoordinatorSetup? coordinator,
        Workshop? learner,
        RolloutSetup? rollout
    )
    {
        var peers = Peers.Start(system);
        var singletons = new Singletons(peers.Run, peers.Stratifier, peers.Learner);
        var services = rollout?.Start(system, warning => peers.Run.Tell(
                new Notice
                {
                    Text = warning.Text,
                    Service = warning.Service,
                    HasPassed = warning.HasPassed,
                }
            ));
        var prompts = rollout is null
            ? null
            : PromptRegion.Host(
                system,
                new PromptServices(services!, rollout.Sampling, rollout.Seed, singletons) { Credit = rollout.Credit }
            );
        system.ActorOf(
            Props.Create<NodeReporterActor>(services?.Generator ?? ActorRefs.Nobody, prompts ?? ActorRefs.Nobody),
            NodeReporterActor.Name
        );
        if (coordinator is not null)
        {
            Peers.StratifierSingleton.Host(system, Props.Create<StratifierActor>(coordinator.Scoring, singletons));
            Peers.RunSingleton.Host(
                system,
                Props.Create<RunActor>(
                    run,
                    coordinator,
                    new CoordinatorTerm { Witness = WitnessOf(system, run) },
                    singletons,
                    prompts ?? PromptRegion.Proxy(system)
                )
            );
        }
        learner?.Team.Enlist(system);
        if (learner is not null)
            Peers.LearnerSingleton.Host(system, Props.Create<LearnerActor>(run, learner, singletons));
        WatchSingletons(system);
        return peers;
    }

    private static void WatchSingletons(ActorSystem system)
    {
        string[] managers =
        [
            Peers.RunSingleton.ManagerPath,
            Peers.StratifierSingleton.ManagerPath,
            Peers.LearnerSingleton.ManagerPath,
            PromptRegion.CoordinatorManagerPath,
        ];
        system.ActorOf(Props.Create(() => new SingletonWatchActor(managers)));
    }

    private static JournalWitness WitnessOf(ActorSystem system, string run)
    {
        var journal = JournalLocation.Of(system.Settings.Config);
        return new JournalWitness(journal.IsShared ? heard => JournalDamage.IsWhole(journal, run, heard) : null);
    }
}
