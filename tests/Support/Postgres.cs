namespace Strata.Tests.Support;

/// <summary>
/// A PostgreSQL server on loopback and on a socket file. Tests crash it and use up its connections, so each has its
/// own, and they share only the empty database that it starts from.
/// </summary>
internal sealed class Postgres : IDisposable
{
    public const string Password = "s3cret-Of-The-Test";
    private static string? template;
    private readonly string programs;
    private readonly Scratch scratch;
    private readonly int port = Tools.FreePort();

    public Postgres()
    {
        TestSetup.RequireSlowTests();
        // An uninstalled server can leave its links behind.
        static bool IsThere(string program) =>
            File.Exists(program) && File.ResolveLinkTarget(program, returnFinalTarget: true)?.Exists != false;
        const string debian = "/usr/lib/postgresql";
        var found = (
            Directory.Exists(debian)
                ? Directory.GetDirectories(debian).Select(version => Path.Combine(version, "bin"))
                : []
        )
            .Concat((Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator))
            .FirstOrDefault(folder =>
                IsThere(Path.Combine(folder, "initdb")) && IsThere(Path.Combine(folder, "postgres"))
            );
        TestSetup.Require(found is not null, "PostgreSQL's server is not installed.");
        (programs, scratch) = (found!, new Scratch());
        if (Environment.IsPrivilegedProcess)
            Tools.Run("chown", "postgres", scratch.Root).Succeeded();
        Tools.Run("cp", "-a", template ??= CreateTemplate(), scratch["data"]).Succeeded();
        Start();
    }

    public string Url => $"postgres://strata:{Password}@127.0.0.1:{port}/postgres";

    /// <summary>It works from any network namespace.</summary>
    public string SocketUrl => $"Host={scratch.Root};Port={port};Username=strata;Password={Password};Database=postgres";

    public int Port => port;

    public string SocketFolder => scratch.Root;

    public bool IsRunning => File.Exists(scratch["data/postmaster.pid"]);

    /// <summary>Runs statements as the server's superuser, and gives the first value.</summary>
    public object? Query(string sql, string database = "postgres")
    {
        using var connection = new Npgsql.NpgsqlConnection($"{SocketUrl};Database={database};Pooling=False");
        connection.Open();
        using var command = new Npgsql.NpgsqlCommand(sql, connection);
        return command.ExecuteScalar();
    }

    public void Start() =>
        Run(
            "pg_ctl",
            "start",
            "-w",
            "-D",
            scratch["data"],
            "-l",
            scratch["log"],
            "-o",
            $"-p {port} -k {scratch.Root} -c listen_addresses=127.0.0.1 -c max_connections=200"
        );

    /// <summary>As a crash would: with no checkpoint and no goodbye.</summary>
    public void Crash()
    {
        Run("pg_ctl", "stop", "-w", "-m", "immediate", "-D", scratch["data"]);
        // The test's own connections are dead too. The processes under test must cope with theirs.
        Npgsql.NpgsqlConnection.ClearAllPools();
    }

    public void BackUp() => Run("pg_basebackup", "-D", scratch["backup"], "--checkpoint=fast", "--no-sync", "-d", Url);

    /// <summary>Crashes, and comes back as it was at the backup.</summary>
    public void Restore()
    {
        Crash();
        Directory.Move(scratch["data"], scratch["lost"]);
        Directory.Move(scratch["backup"], scratch["data"]);
        Start();
    }

    public void Dispose()
    {
        if (IsRunning)
            Crash();
        scratch.Dispose();
    }

    private string CreateTemplate()
    {
        var shared = new Scratch();
        AppDomain.CurrentDomain.ProcessExit += (_, _) => shared.Dispose();
        var password = shared.Write("password", Password);
        if (Environment.IsPrivilegedProcess)
            Tools.Run("chown", "-R", "postgres", shared.Root).Succeeded();
        Run(
            "initdb",
            "-D",
            shared["data"],
            "-U",
            "strata",
            "--auth=scram-sha-256",
            $"--pwfile={password}",
            "--no-sync"
        );
        return shared["data"];
    }

    /// <summary>The server will not run as root.</summary>
    private void Run(string program, params string[] arguments) =>
        (
            Environment.IsPrivilegedProcess
                ? Tools.Run(
                    "runuser",
                    ["-u", "postgres", "--", "env", "-C", "/", Path.Combine(programs, program), .. arguments]
                )
                : Tools.Run(Path.Combine(programs, program), arguments)
        ).Succeeded();
}
