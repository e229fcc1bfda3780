using Strata.Tests.Cluster;
using static Strata.Tests.Cluster.LocalCluster;

namespace Strata.Tests.Recovery;

public class ReturningNodeTests
{
    [Fact]
    public async Task Prompts_that_move_away_and_back_within_a_step_survive_a_restart_of_the_coordinator()
    {
        using var cluster = new LocalCluster();
        using var retriever = await HeldRetriever.StartAsync();
        cluster.AddTrain(2, "coordinator,learner", [.. retriever.Flags, "--set", "train.prompts=12"]);
        await cluster.UntilAsync(() => cluster[Train].Errors.Contains("Dashboard"));
        retriever.Hold();
        cluster.AddNode("home", "rollout");
        await cluster.UntilAsync(() => retriever.IsHolding);

        async Task LetSearchesThroughUntilAStreamChangesWriterAsync(int times)
        {
            // Time for the prompts to move, and to ask again from where they now are.
            await Task.Delay(TimeSpan.FromSeconds(6));
            while (MostChangesOfWriter(cluster) < times)
            {
                Assert.Equal(0, cluster.Steps);
                retriever.Hold();
                // Letting more through before a busy node has written would finish the step.
                for (var polls = 0; polls < 25 && MostChangesOfWriter(cluster) < times; polls++)
                    await Task.Delay(200);
            }
        }

        cluster.AddNode("visitor", "rollout");
        await cluster.UntilAsync(() => cluster.IsHosting("visitor") && retriever.CallsHeld == 2);
        await LetSearchesThroughUntilAStreamChangesWriterAsync(times: 1);
        cluster["visitor"].Signal("TERM");
        (await cluster["visitor"].ExitAsync()).Succeeded();
        await LetSearchesThroughUntilAStreamChangesWriterAsync(times: 2);

        cluster[Train].Kill();
        Assert.Equal(0, cluster.Steps);
        cluster["home"].Kill();
        retriever.Open();
        cluster.Restart(Train, "home");
        (await cluster[Train].ExitAsync()).Succeeded();
        await cluster.AuditAsync();
    }

    private static long MostChangesOfWriter(LocalCluster cluster) =>
        (long)
            cluster.Database.Query(
                """
                SELECT max(changes) FROM (
                  SELECT count(*) FILTER (WHERE writer_uuid <> before) AS changes FROM (
                    SELECT persistence_id, writer_uuid, lag(writer_uuid) OVER (PARTITION BY persistence_id ORDER BY sequence_number) AS before
                    FROM journal WHERE persistence_id LIKE '%-train-1-%') events
                  GROUP BY persistence_id) streams
                """
            )!;
}
