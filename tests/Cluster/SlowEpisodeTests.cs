using Strata.Actors.Nodes;
using Strata.Actors.Wire;
using Strata.Model.Generation;

namespace Strata.Tests.Cluster;

public sealed class SlowEpisodeTests
{
    /// <summary>A step has eight episodes of one turn, in two groups.</summary>
    [Theory]
    [InlineData("train.staleness=0", "memory.episodes-in-flight=100", 8)]
    [InlineData("train.staleness=1", "memory.episodes-in-flight=100", 16)]
    [InlineData("train.staleness=2", "memory.episodes-in-flight=8", 24)]
    [InlineData("train.staleness=2", "memory.episodes-in-flight=4", 4)]
    public async Task While_one_episode_is_out_others_start_as_far_as_staleness_and_room_allow_and_it_is_not_dropped(
        string staleness,
        string room,
        int started
    )
    {
        await using var run = new ScriptedRun(postgres: null, "train.steps=4", staleness, room);
        var firstOfStepOne = Seeds.Derive(Seeds.Derive(1, 1, 0, 0), 0);
        var slow = new TaskCompletionSource<string>(TaskCreationOptions.RunContinuationsAsynchronously);
        var asked = 0;
        run.Script = request =>
        {
            Interlocked.Increment(ref asked);
            return request.Seed == firstOfStepOne ? slow.Task : Task.FromResult("<answer>x</answer>");
        };
        var node = run.AddNode([.. Roles.All]);
        for (var polls = 0; Volatile.Read(ref asked) < started; await Task.Delay(50))
            Assert.True(++polls < 2400);
        // Longer than the run's tick, on which it would start any more.
        await Task.Delay(700);
        Assert.Equal(started, Volatile.Read(ref asked));

        slow.SetResult("<answer>x</answer>");
        var status = await ScriptedRun.EndAsync(node);
        Assert.Equal(32, asked);
        Assert.All(status.Completed, step => Assert.Equal(0, step.Metrics[MetricNames.FailedEpisodes]));
    }
}
