using System.Data.Common;
using System.Text.Encodings.Web;
using System.Text.Json;
using Akka.Configuration;
using Akka.Persistence.Sql;
using Microsoft.Data.Sqlite;
using Npgsql;
using Strata.Actors.Plumbing;

namespace Strata.Actors.Journal;

/// <summary>Where a run's events are kept: SQLite in its folder, or PostgreSQL.</summary>
public sealed class JournalLocation
{
    /// <summary>Three for the journal's writers and one for reading, unless the address says otherwise.</summary>
    internal const int PoolSize = 4;

    private const string ConfigPath = "akka.persistence.journal.sql";

    private static readonly JsonSerializerOptions Verbatim = new()
    {
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    private readonly string connectionString;

    private JournalLocation(string connectionString, string name, bool isShared)
    {
        this.connectionString = connectionString;
        Name = name;
        IsShared = isShared;
    }

    /// <summary>A path, or an address without its password.</summary>
    public string Name { get; }

    public bool IsShared { get; }

    /// <summary>The most connections that this process's pool opens.</summary>
    internal int Connections => new NpgsqlConnectionStringBuilder(connectionString).MaxPoolSize;

    internal JournalTable Table => new(this);

    public static JournalLocation Sqlite(string path) =>
        new(
            new SqliteConnectionStringBuilder { DataSource = Path.GetFullPath(path) }.ToString(),
            path,
            isShared: false
        );

    /// <param name="url">A URL or connection string as <c>psql</c> takes it, or an Npgsql connection string.</param>
    public static JournalLocation Postgres(string url)
    {
        var builder = PostgresAddress.Parse(url);
        var open = new NpgsqlConnectionStringBuilder(builder.ConnectionString) { Password = null, SslPassword = null };
        if (!builder.ShouldSerialize("Maximum Pool Size"))
            builder.MaxPoolSize = Math.Max(PoolSize, builder.MinPoolSize);
        if (!builder.ShouldSerialize("GSS Encryption Mode"))
            builder.GssEncryptionMode = GssEncryptionMode.Disable;
        return new JournalLocation(builder.ConnectionString, open.ConnectionString, isShared: true);
    }

    /// <param name="createsTables">
    /// Not needed after <see cref="Prepare"/>, and only the table's owner may ask for it.
    /// </param>
    public Config ToConfig(bool createsTables)
    {
        var tuning = AkkaDefaults
            .Config.GetConfig($"strata.journal.{(IsShared ? "postgres" : "sqlite")}")
            .AsEnumerable()
            .Select(entry => $"{entry.Key} = \"{entry.Value.GetString()}\"");
        var quoted = JsonSerializer.Serialize(connectionString, Verbatim);
        var connection = $"connection-string = {quoted}, {string.Join(", ", tuning)}";
        return ConfigurationFactory
            .ParseString(
                $$"""
                {{ConfigPath}} { {{connection}}, auto-initialize = {{(createsTables ? "on" : "off")}} }
                akka.persistence.query.journal.sql { {{connection}} }
                """
            )
            .WithFallback(SqlPersistence.DefaultConfiguration);
    }

    /// <summary>Checks that the database can be written to, and creates the journal's table if it has none.</summary>
    public JournalLocation Prepare() =>
        Explained(() =>
        {
            if (IsShared)
                PostgresCheck.RequireWritable(this);
            Table.Create();
            return this;
        });

    public bool Holds(string run) => (IsShared || File.Exists(Name)) && Explained(() => Table.Holds(run));

    /// <summary>The journal that an actor system was given through <see cref="ToConfig"/>.</summary>
    internal static JournalLocation Of(Config config)
    {
        var connectionString = config.GetString($"{ConfigPath}.connection-string");
        return config.GetString($"{ConfigPath}.provider-name").StartsWith("SQLite", StringComparison.Ordinal)
            ? Sqlite(new SqliteConnectionStringBuilder(connectionString).DataSource)
            : Postgres(connectionString);
    }

    internal JournalLocation WithConnections(int count)
    {
        var builder = new NpgsqlConnectionStringBuilder(connectionString) { MinPoolSize = 0, MaxPoolSize = count };
        return new JournalLocation(builder.ConnectionString, Name, IsShared);
    }

    /// <summary>The user's own, from the address or <c>PGOPTIONS</c>, come after these and so override them.</summary>
    internal JournalLocation WithServerOptions(string options)
    {
        var builder = new NpgsqlConnectionStringBuilder(connectionString);
        builder.Options = $"{options} {builder.Options ?? Environment.GetEnvironmentVariable("PGOPTIONS")}";
        return new JournalLocation(builder.ConnectionString, Name, IsShared);
    }

    internal JournalLocation WithoutCommandTimeout() => new($"{connectionString};Command Timeout=0", Name, IsShared);

    /// <param name="pooled">Whether it may be one of the connections that Akka's plugin uses.</param>
    internal DbConnection Connect(bool pooled = false)
    {
        var unpooled = $"{connectionString};Pooling=False";
        DbConnection connection = IsShared
            ? new NpgsqlConnection(pooled ? connectionString : unpooled)
            : new SqliteConnection(unpooled);
        try
        {
            connection.Open();
            return connection;
        }
        catch
        {
            connection.Dispose();
            throw;
        }
    }

    /// <summary>For work before a run, when a failure of the database is the user's to mend.</summary>
    internal T Explained<T>(Func<T> work)
    {
        try
        {
            return work();
        }
        catch (Exception error) when (DatabaseErrors.IsFromDatabase(error))
        {
            throw new InvalidDataException(
                $"{Name}: cannot open the journal: {DatabaseErrors.Describe(error)} {CureFor(error)}".TrimEnd(),
                error
            );
        }
    }

    private string CureFor(Exception error) =>
        error.GetBaseException() switch
        {
            var cause when DatabaseErrors.MayBeFullDisk(cause) =>
                "Most likely its disk is full, or cannot be written. Make room; the same command then resumes.",
            _ when !IsShared => "Restore it, or start a new run with --run.",
            PostgresException { SqlState: PostgresErrorCodes.TooManyConnections } => "",
            PostgresException { SqlState: PostgresErrorCodes.InsufficientPrivilege } =>
                "Ask the database's owner for that privilege, or use a database of your own.",
            PostgresException { SqlState: PostgresErrorCodes.InvalidCatalogName } =>
                "Create it with createdb, or correct --journal.",
            _ => "Start PostgreSQL, or correct --journal; the password may also be in PGPASSWORD.",
        };
}
