using System.Data.Common;
using System.Text.Encodings.Web;
using System.Text.Json;
using Akka.Configuration;
using Akka.Persistence.Sql;
using Microsoft.Data.Sqlite;
using Npgsql;
using Strata.Actors.Nodes;

namespace Strata.Actors.Journal;

/// <summary>Where a run's events are kept: SQLite in its folder, or PostgreSQL.</summary>
public sealed class JournalLocation
{
    private static readonly JsonSerializerOptions Verbatim = new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };
    private readonly string connectionString;

    private JournalLocation(string connectionString, string name, bool isShared) => (this.connectionString, Name, IsShared) = (connectionString, name, isShared);

    /// <summary>A path, or an address without its password.</summary>
    public string Name { get; }

    public bool IsShared { get; }

    public static JournalLocation Sqlite(string path) => new(new SqliteConnectionStringBuilder { DataSource = Path.GetFullPath(path) }.ToString(), path, isShared: false);

    /// <param name="url"><c>postgres://user:password@host:port/database</c>, or an Npgsql connection string.</param>
    public static JournalLocation Postgres(string url)
    {
        try
        {
            var builder = url.Contains("://", StringComparison.Ordinal) ? FromUrl(new Uri(url)) : new NpgsqlConnectionStringBuilder(url);
            ArgumentException.ThrowIfNullOrEmpty(builder.Host);
            var open = new NpgsqlConnectionStringBuilder(builder.ConnectionString) { Password = null, SslPassword = null };
            (builder.Timeout, builder.MaxPoolSize, builder.GssEncryptionMode) = (5, Math.Min(builder.MaxPoolSize, 12), GssEncryptionMode.Disable);
            return new JournalLocation(builder.ConnectionString, open.ConnectionString, isShared: true);
        }
        catch (Exception error) when (error is ArgumentException or FormatException or KeyNotFoundException)
        {
            // The address is not repeated, nor the error kept: either may hold the password.
            throw new InvalidDataException("The journal's address is not PostgreSQL's. Give postgres://user:password@host:5432/database, with any @ or / in the password escaped.");
        }
    }

    /// <param name="createsTables">Only one process should, since PostgreSQL lets two such attempts collide.</param>
    public Config ToConfig(bool createsTables)
    {
        var tuning = RunActors.Defaults.GetConfig($"strata.journal.{(IsShared ? "postgres" : "sqlite")}");
        var quoted = JsonSerializer.Serialize(connectionString, Verbatim);
        var connection = $"connection-string = {quoted}, {string.Join(", ", tuning.AsEnumerable().Select(e => $"{e.Key} = \"{e.Value.GetString()}\""))}";
        return ConfigurationFactory.ParseString($$"""
            akka.persistence.journal.sql { {{connection}}, auto-initialize = {{(createsTables ? "on" : "off")}} }
            akka.persistence.query.journal.sql { {{connection}} }
            """).WithFallback(SqlPersistence.DefaultConfiguration);
    }

    /// <summary>Checks that the database can be used. SQLite gets write-ahead logging, which lets it be read while it is written.</summary>
    public JournalLocation Prepare()
    {
        Query(IsShared ? "SELECT 1" : "PRAGMA journal_mode = WAL");
        return this;
    }

    public bool Holds(string run)
    {
        if (!IsShared && !File.Exists(Name))
            return false;
        var hasTable = Query(IsShared ? "SELECT 1 WHERE to_regclass('journal') IS NOT NULL" : "SELECT 1 FROM sqlite_master WHERE name = 'journal'");
        return hasTable is not null && Query("SELECT 1 FROM journal WHERE persistence_id = @id LIMIT 1", PersistenceIds.Run(run)) is not null;
    }

    private DbConnection Connect()
    {
        DbConnection connection = IsShared ? new NpgsqlConnection($"{connectionString};Pooling=False") : new SqliteConnection($"{connectionString};Pooling=False");
        connection.Open();
        return connection;
    }

    private object? Query(string sql, string? id = null)
    {
        try
        {
            using var connection = Connect();
            using var command = connection.CreateCommand();
            command.CommandText = sql;
            if (id is not null)
                command.Parameters.Add(IsShared ? new NpgsqlParameter("id", id) : new SqliteParameter("id", id));
            return command.ExecuteScalar();
        }
        catch (Exception error) when (error is DbException or System.Net.Sockets.SocketException)
        {
            throw new InvalidDataException($"{Name}: cannot open the journal ({error.Message.TrimEnd('.')}). "
                + (IsShared ? "Start PostgreSQL, or correct --journal; the password may also be in PGPASSWORD." : "Restore it, or start a new run with --run."));
        }
    }

    private static NpgsqlConnectionStringBuilder FromUrl(Uri url)
    {
        if (url.Scheme is not ("postgres" or "postgresql"))
            throw new FormatException();
        var user = url.UserInfo.Split(':', 2).Select(Uri.UnescapeDataString).ToList();
        var builder = new NpgsqlConnectionStringBuilder
        {
            Host = url.IdnHost,
            Port = url.Port > 0 ? url.Port : 5432,
            Database = Uri.UnescapeDataString(url.AbsolutePath.TrimStart('/')),
            Username = user[0],
            Password = user.ElementAtOrDefault(1),
        };
        foreach (var option in url.Query.TrimStart('?').Split('&', StringSplitOptions.RemoveEmptyEntries).Select(option => option.Split('=', 2)))
            builder[option[0]] = Uri.UnescapeDataString(option[^1]) is var value && option[0] == "sslmode" ? value.Replace("-", "", StringComparison.Ordinal) : value;
        return builder;
    }
}
