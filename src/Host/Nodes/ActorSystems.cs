using System.Text.Json;
using Akka.Actor;
using Akka.Cluster;
using Akka.Configuration;
using Microsoft.Data.Sqlite;
using Strata.Actors.Nodes;
using Strata.Host.Settings;

namespace Strata.Host.Nodes;

/// <summary>Starts actor systems from <c>config/akka.hocon</c>.</summary>
internal static class ActorSystems
{
    private const string Name = "strata";

    private static Config Base => ConfigurationFactory.ParseString(BuiltIn.Text("akka.hocon")).WithFallback(RunActors.Defaults);

    /// <summary>No cluster, no socket and no journal.</summary>
    public static ActorSystem Local() => ActorSystem.Create(Name, ConfigurationFactory.ParseString("akka.actor.provider = local").WithFallback(Base));

    public static void CheckFrameSize(StrataSettings settings)
    {
        var limit = Base.GetByteSize("akka.remote.dot-netty.tcp.maximum-frame-size", null)!.Value;
        if (RunActors.FrameBytes(settings.Episode.SequenceTokens) > limit)
            throw settings.Values.Invalid("episode.sequence-tokens", $"small enough for a trajectory to fit a message of {limit:N0} bytes");
    }

    /// <summary>A cluster of one: every role, on loopback and SQLite.</summary>
    public static async Task<ActorSystem> OneNodeAsync(string journalPath, CancellationToken cancellation)
    {
        var connection = Quote(PrepareSqlite(journalPath));
        var system = ActorSystem.Create(Name, ConfigurationFactory.ParseString($$"""
            akka.remote.dot-netty.tcp { hostname = "127.0.0.1", port = 0 }
            akka.cluster.roles = [{{string.Join(", ", Roles.All)}}]
            akka.persistence.journal.sql { connection-string = {{connection}}, provider-name = "SQLite.MS" }
            akka.persistence.query.journal.sql { connection-string = {{connection}}, provider-name = "SQLite.MS" }
            """).WithFallback(Base));
        var cluster = Cluster.Get(system);
        await cluster.JoinAsync(cluster.SelfAddress, cancellation);
        return system;
    }

    /// <summary>Write-ahead logging is a property of the file, and lets the journal be read while it is written.</summary>
    private static string PrepareSqlite(string path)
    {
        var connectionString = new SqliteConnectionStringBuilder { DataSource = Path.GetFullPath(path) }.ToString();
        try
        {
            using var connection = new SqliteConnection(connectionString);
            connection.Open();
            using var command = connection.CreateCommand();
            command.CommandText = "PRAGMA journal_mode = WAL";
            command.ExecuteNonQuery();
            return connectionString;
        }
        catch (SqliteException error)
        {
            throw new InvalidDataException($"{path}: cannot open the journal ({error.Message.TrimEnd('.')}). Restore it, or start a new run with --run.", error);
        }
    }

    private static string Quote(string text) => JsonSerializer.Serialize(text, CommandLine.Terminal.JsonOptions);
}
