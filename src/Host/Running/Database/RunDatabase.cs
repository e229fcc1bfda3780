using Strata.Actors.Journal;
using Strata.Host.Settings;
using Strata.Host.Terminal;

namespace Strata.Host.Running.Database;

/// <summary>The work of <c>strata runs</c> on one database.</summary>
internal sealed class RunDatabase(Invocation call, string url)
{
    private readonly JournalLocation journal =
        url.Length > 0
            ? JournalLocation.Postgres(url)
            : throw new InvalidDataException(
                "Name the database with --journal postgres://user@host/database, or STRATA_JOURNAL."
            );

    private RunCatalog Catalog => new(journal);

    public async Task ListAsync()
    {
        var rows = new List<string[]>();
        foreach (var run in journal.Explained(Catalog.List))
        {
            var (steps, state, folder) = await DescribeAsync(run);
            call.Terminal.Result(
                new
                {
                    run.Id,
                    Steps = steps,
                    run.Bytes,
                    State = state,
                    run.LastWritten,
                    Folder = folder,
                },
                text: null
            );
            rows.Add([
                run.Id,
                $"{steps}",
                Units.Bytes(run.Bytes),
                state,
                $"{run.LastWritten:yyyy-MM-dd HH:mm}",
                folder ?? "",
            ]);
        }
        if (rows.Count == 0)
            call.Terminal.Note($"{journal.Name}: no runs.");
        else if (!call.Terminal.Json)
            call.Terminal.Table(["Id", "Steps", "Size", "State", "Last written (UTC)", "Folder"], rows);
    }

    public async Task ExportAsync(NamedRun run, string output)
    {
        Find(run.Id);
        var steps = await new RunExport(call, journal, run).WriteAsync(output);
        call.Terminal.Result(
            new
            {
                run.Id,
                Steps = steps,
                Folder = output,
            },
            $"Exported {steps} steps of run {run.Id} to {output}, which needs no database. "
                + $"To train on: strata train {Path.Combine(output, "run.hocon")} --run {output}"
        );
    }

    public async Task DeleteAsync(string id, bool isConfirmed)
    {
        var run = Find(id);
        if (run.IsGoing)
            throw StillGoing(id);
        var (steps, _, folder) = await DescribeAsync(run);
        var question =
            $"Run {id}{(folder is null ? "" : $" ({folder})")} has {steps} steps in {Units.Bytes(run.Bytes)}. "
            + "Without its journal it can never be resumed or replayed. Delete it?";
        if (!isConfirmed && !await call.Terminal.ConfirmAsync(question, call.Interrupted))
            throw new InvalidDataException(
                "Nothing was deleted. Answer yes, or pass --yes. \"strata runs export\" keeps a copy."
            );

        var events = journal.Explained(() => Catalog.TryDelete(id)) ?? throw StillGoing(id);
        call.Terminal.Result(
            new
            {
                Id = id,
                Steps = steps,
                run.Bytes,
                Deleted = true,
            },
            $"Deleted the {events:N0} events of run {id}."
        );
    }

    private static InvalidDataException StillGoing(string id) =>
        new($"Run {id} is going. Stop it first; nothing was deleted.");

    private StoredRun Find(string id) =>
        journal.Explained(Catalog.List).Find(run => run.Id == id)
        ?? throw new InvalidDataException(
            $"{journal.Name}: no run \"{id}\". Give a run's folder, or an id from \"strata runs list\"."
        );

    /// <summary>A run that cannot be read must still be listed, exported and deleted.</summary>
    private async Task<(int? Steps, string State, string? Folder)> DescribeAsync(StoredRun run)
    {
        try
        {
            var reader = new JournalReader(journal, run.Id, call.Terminal.Warn);
            var state = await reader.RunAsync();
            var history = await reader.HistoryAsync(state.Rollback);
            var idle = state.Finished is null ? "stopped" : "finished";
            return (history.Steps.Count, run.IsGoing ? "running" : idle, state.Claim?.Folder);
        }
        catch (InvalidDataException damage)
        {
            call.Terminal.Warn($"Run {run.Id}: {damage.Message}");
            return (null, "unreadable", null);
        }
    }
}
