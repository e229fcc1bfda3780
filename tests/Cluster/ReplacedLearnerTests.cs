using Akka.Actor;
using Strata.Actors.Learning;
using Strata.Actors.Nodes;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Native;

namespace Strata.Tests.Cluster;

/// <summary>
/// A learner that was frozen and replaced wakes in the middle of a job, in the folders that its successor now uses.
/// </summary>
public sealed class ReplacedLearnerTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void Its_pruning_spares_the_checkpoint_being_written_and_the_newer_best()
    {
        var checkpoints = new CheckpointFolder(scratch.Root, keep: 1);
        Array.ForEach([35, 40, 45, 50], step =>
            WholeFolder.Write(checkpoints.PathOf(step), partial => Fill(partial, "a"))
        );
        var saving = new SavingSettings(checkpoints, Every: 5, scratch["model"], Precision.Fp32);
        SaveStaging replaced = new(saving, serial: 1),
            successor = new(saving, serial: 2);
        Saved Change(int step, int best) =>
            new()
            {
                Step = step,
                Checkpoint = true,
                RemovedCheckpoints = { checkpoints.Surplus(step, best, unusable: []) },
            };
        var late = replaced.Stage(Change(40, best: 0), staged =>
            WholeFolder.Write(staged, partial => Fill(partial, "late"))
        );
        successor.TakeOver();

        var writes = 0;
        var newest = successor.Stage(Change(55, best: 45), staged => WholeFolder.Write(staged, partial =>
            {
                Fill(partial, "a");
                if (writes++ == 0)
                    Assert.Throws<WriterReplacedException>(() => replaced.Commit(late));
                Fill(partial, "b");
            }));

        Assert.Equal(1, writes);
        Assert.Equal([50, 45, 40, 35], checkpoints.Steps());
        successor.Commit(newest);
        Assert.Equal(["step-000045/a", "step-000055/a", "step-000055/b"], Files());
    }

    [Fact]
    public void Two_writers_of_one_folder_both_succeed_and_never_mix_their_files()
    {
        var writes = 0;
        WholeFolder.Write(scratch["model"], partial =>
        {
            Fill(partial, "first-a");
            if (writes++ == 0)
                WholeFolder.Write(scratch["model"], other => Fill(other, "second"));
            Fill(partial, "first-b");
        });

        Assert.Equal(["model/first-a", "model/first-b"], Files());
    }

    [Fact]
    public void What_a_crash_left_is_cleared_and_the_users_own_folders_are_not()
    {
        string? leftover = null;
        WholeFolder.Write(scratch["model"], partial => leftover = partial);
        Fill(Directory.CreateDirectory(leftover!).FullName, "half");
        scratch.Write("model.mine.partial/notes", "");

        WholeFolder.Write(scratch["model"], partial => Fill(partial, "a"));
        Assert.Equal(["model.mine.partial/notes", "model/a"], Files());
    }

    [Fact]
    public void A_fault_of_the_disk_is_reported_at_once_and_leaves_the_old_folder()
    {
        WholeFolder.Write(scratch["model"], partial => Fill(partial, "old"));
        var writes = 0;
        Assert.Throws<IOException>(() => WholeFolder.Write(scratch["model"], partial =>
            {
                Fill(partial, $"{++writes}");
                throw new IOException("No space left on device");
            }));

        Assert.Equal(1, writes);
        Assert.Equal(["model/old"], Files());
    }

    [Fact]
    public void Its_old_weights_do_not_push_the_current_ones_off_the_shelf()
    {
        var model = TinyModels.Random(scratch);
        using var weights = model.Load(TinyModels.Cpu, Precision.Fp32);
        WeightShelf Shelf() => new(scratch["published"], new Uri("http://127.0.0.1/"), kept: 2);
        string Put(long serial)
        {
            weights.Randomize(serial);
            return Shelf().Put(weights, new PolicyRef { Serial = serial }).Trained.Sha256;
        }

        string[] hashes = [Put(7), Put(8), Put(9), Put(3), Put(4)];
        Assert.Equal([false, true, true, true, true], hashes.Select(hash => Shelf().Find(hash) is not null));
        Put(10);
        Assert.Equal([false, false, true, false, false], hashes.Select(hash => Shelf().Find(hash) is not null));
    }

    [Fact]
    public async Task Its_failure_does_not_end_the_run_as_a_members_does()
    {
        await using var run = new ScriptedRun(postgres: null);
        Peers coordinator = run.AddNode([Roles.Coordinator]),
            member = run.AddNode([Roles.Rollout]),
            outsider = run.AddNode([Roles.Rollout], apart: true);
        for (var tries = 0; await member.TryStatusAsync(new GetStatus()) is null; tries++)
            Assert.True(tries < 90, "The member never reached the coordinator.");

        async Task<RunPhase> PhaseAfterFailureOfAsync(Peers node)
        {
            var target = run.SystemOf(node)
                .ActorSelection(
                    coordinator.Run.Path.ToStringWithAddress(
                        Akka.Cluster.Cluster.Get(run.SystemOf(coordinator)).SelfAddress
                    )
                );
            target.Tell(new RunFailed { Cause = "The learner failed." }, node.Learner);
            return (await target.Ask<RunStatus>(new GetStatus(), TimeSpan.FromMinutes(1))).Phase;
        }

        Assert.Equal(RunPhase.Starting, await PhaseAfterFailureOfAsync(outsider));
        Assert.Equal(RunPhase.Failed, await PhaseAfterFailureOfAsync(member));
    }

    private static void Fill(string folder, string name) => File.WriteAllText(Path.Combine(folder, name), name);

    private IEnumerable<string> Files() =>
        Directory
            .GetFiles(scratch.Root, "*", SearchOption.AllDirectories)
            .Select(path => Path.GetRelativePath(scratch.Root, path).Replace('\\', '/'))
            .Order(StringComparer.Ordinal);
}
