namespace Strata.Tests.Simulation;

/// <summary>
/// The faults of generation servers, of the reward, the retriever, a tool and an agent, and of a database that loses events.
/// </summary>
internal sealed class OutsideFaults(SimulatedRun run)
{
    /// <summary>Those that an arrangement can have.</summary>
    public static IEnumerable<Fault> Of(Arrangement arrangement) =>
        [
            .. arrangement.HasServers
                ? (Fault[])[Fault.ServerBusy, Fault.ServerFreeze, Fault.ServerRestart, Fault.ServerOtherWeights]
                : [],
            .. arrangement.CallsOutside ? (Fault[])[Fault.ServiceOutage] : [],
            .. arrangement.HasTool || arrangement.HasAgent || arrangement.HasCredit ? (Fault[])[Fault.WorkersDie] : [],
            .. arrangement.DatabaseGoesBack ? (Fault[])[Fault.DatabaseGoesBack] : [],
        ];

    /// <returns>What was done; null if the fault had nothing to strike.</returns>
    public async Task<string?> InflictAsync(Fault fault, Random dice)
    {
        var index = dice.Next(2);
        var status = dice.GetItems([429, 500, 503], 1)[0];
        switch (fault)
        {
            case Fault.ServerBusy when dice.Next(2) == 0:
                foreach (var server in run.Servers)
                    server.Refuse(status);
                return $"both servers answer {status}";
            case Fault.ServerBusy:
                run.Servers[index].Refuse(status);
                return $"server {index} answers {status}";
            case Fault.ServerFreeze:
                run.Servers[index].Freeze();
                return $"server {index} freezes";
            case Fault.ServerRestart:
                await run.Servers[index].RestartAsync();
                return $"server {index} is restarted";
            case Fault.ServerOtherWeights:
                await run.Servers.Single(server => server.KeepsVersion).TakeOtherWeightsAsync();
                return "server 0 is given another run's weights";
            case Fault.ServiceOutage when dice.Next(3) == 0:
                await run.Services!.KillAsync();
                return "the reward and the retriever die";
            case Fault.ServiceOutage:
                run.Services!.Refuse(status);
                return $"the reward and the retriever answer {status}";
            case Fault.WorkersDie:
                return run.Code!.KillProcesses() ? "the Python workers die" : null;
            default:
                return GoBack(events: 1 << dice.Next(9));
        }
    }

    public Task MendAsync() =>
        Task.WhenAll([
            run.Services?.MendAsync() ?? Task.CompletedTask,
            .. run.Servers.Select(server => server.MendAsync(restartsIfForeign: run.Arrangement.TrainsAdapters)),
        ]);

    /// <summary>
    /// As a failover does, it breaks every connection and loses the newest events. It spares the first step and the
    /// last finish, by which the simulation itself keeps count.
    /// </summary>
    private string? GoBack(int events)
    {
        if (!run.Database.IsRunning)
            return null;
        var ofRun = $"starts_with(persistence_id, '{run.Id}')";
        var lost = run.Database.Query(
            $"""
            BEGIN;
            DO $$ BEGIN
              LOCK journal;
              PERFORM pg_terminate_backend(pid, 2000) FROM pg_stat_activity WHERE datname IS NOT NULL AND pid <> pg_backend_pid();
            END $$;
            WITH lost AS (
              DELETE FROM journal WHERE ordering IN (SELECT ordering FROM journal WHERE {ofRun} ORDER BY ordering DESC LIMIT {events})
                AND ordering > (SELECT min(ordering) FROM journal WHERE {ofRun} AND manifest = 'StepCompleted')
                AND ordering > (SELECT coalesce(max(ordering), 0) FROM journal WHERE {ofRun} AND manifest = 'RunFinished')
              RETURNING manifest)
            SELECT count(*) || ' events: ' || string_agg(DISTINCT manifest, ', ') FROM lost;
            COMMIT;
            """
        );
        Npgsql.NpgsqlConnection.ClearAllPools();
        run.HasGoneBack = true;
        return lost is string text ? $"the database loses its last {text}" : null;
    }
}
