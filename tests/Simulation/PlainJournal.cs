using System.Data.Common;
using Google.Protobuf;
using Microsoft.Data.Sqlite;
using Npgsql;
using Strata.Actors.Wire;

namespace Strata.Tests.Simulation;

/// <summary>
/// A run's events as they are stored, read and folded here so that an audit does not rest on what it checks.
/// </summary>
internal sealed class PlainJournal
{
    private PlainJournal(ILookup<string, IMessage> streams)
    {
        Streams = streams;
        foreach (var journaled in streams["learner"])
        {
            if (journaled is StepApplied step)
                Steps.Add(step);
            else if (journaled is RolledBack rollback)
                Steps.RemoveRange(rollback.Step, Steps.Count - rollback.Step);
        }
    }

    /// <summary>By their names, less the run's id.</summary>
    public ILookup<string, IMessage> Streams { get; }

    public List<StepApplied> Steps { get; } = [];

    public int Branch => Streams["run"].OfType<RolledBack>().Count();

    public bool HasLearnerFollowed =>
        Streams["learner"].OfType<RolledBack>().LastOrDefault()?.Branch == (Branch == 0 ? null : Branch);

    /// <param name="withPrompts">False for only the run's and the learner's events, which is much quicker.</param>
    /// <returns>Null if the database is away, or has nothing of this run yet.</returns>
    public static PlainJournal? TryRead(SimulatedRun run, bool withPrompts)
    {
        if (run.Id is not { } id)
            return null;
        try
        {
            using DbConnection connection = run.Arrangement.UsesPostgres
                ? new NpgsqlConnection($"{run.Database.SocketUrl};Application Name=audit")
                : new SqliteConnection($"Data Source={run.Folder}/journal.db;Mode=ReadWrite;Pooling=False");
            connection.Open();
            using var command = connection.CreateCommand();
            var streams = withPrompts ? $"LIKE '{id}-%'" : $"IN ('{id}-run', '{id}-learner')";
            command.CommandText =
                $"SELECT persistence_id, manifest, message, sequence_number FROM journal WHERE persistence_id {streams} ORDER BY "
                + "sequence_number";
            using var rows = command.ExecuteReader();
            var events = new List<(string Stream, IMessage Event)>();
            var lengths = new Dictionary<string, long>();
            while (rows.Read())
            {
                var place = lengths[rows.GetString(0)] = lengths.GetValueOrDefault(rows.GetString(0)) + 1;
                Assert.True(rows.GetInt64(3) == place, $"{rows.GetString(0)} has a gap where event {place} should be.");
                var parser = JournalReflection
                    .Descriptor.FindTypeByName<Google.Protobuf.Reflection.MessageDescriptor>(rows.GetString(1))
                    .Parser;
                events.Add((rows.GetString(0)[(id.Length + 1)..], parser.ParseFrom((byte[])rows[2])));
            }
            return new PlainJournal(events.ToLookup(stored => stored.Stream, stored => stored.Event));
        }
        catch (DbException)
        {
            return null;
        }
    }

    /// <summary>Every hash that the journal has for the weights of a step that stands.</summary>
    public List<string> HashesOf(int step) =>
        [
            .. Streams["learner"]
                .SkipWhile(journaled => journaled != Steps[step - 1])
                .Select(journaled =>
                    journaled switch
                    {
                        StepApplied applied when applied == Steps[step - 1] => applied.WeightsSha256,
                        WeightsRecomputed other when other.Step == step => other.WeightsSha256,
                        Saved saved when saved.Step == step => saved.WeightsSha256,
                        _ => null,
                    }
                )
                .OfType<string>(),
        ];
}
