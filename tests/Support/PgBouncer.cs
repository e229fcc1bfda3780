namespace Strata.Tests.Support;

/// <summary>The connection pooler, with its default settings, in front of a test's database.</summary>
internal sealed class PgBouncer : IDisposable
{
    private const string Program = "/usr/sbin/pgbouncer";
    private readonly Scratch scratch = new();
    private readonly int port = Tools.FreePort();
    private readonly StrataProcess process;

    public PgBouncer(Postgres database)
    {
        TestSetup.Require(File.Exists(Program), "PgBouncer is not installed.");
        var settings = scratch.Write(
            "pgbouncer.ini",
            $"""
            [databases]
            * = host=127.0.0.1 port={database.Port}
            [pgbouncer]
            listen_addr = 127.0.0.1
            listen_port = {port}
            unix_socket_dir =
            auth_type = scram-sha-256
            auth_file = {scratch.Write("users", $"\"strata\" \"{Postgres.Password}\"\n")}
            """
        );
        if (Environment.IsPrivilegedProcess)
            Tools.Run("chown", "-R", "postgres", scratch.Root).Succeeded();
        string[] user = Environment.IsPrivilegedProcess ? ["--user", "postgres"] : [];
        process = StrataProcess.Other([Program, .. user, settings]);
        Assert.True(SpinWait.SpinUntil(IsListening, TimeSpan.FromSeconds(60)), process.Errors);
    }

    public string Url => $"postgres://strata:{Postgres.Password}@127.0.0.1:{port}/postgres";

    public void Dispose()
    {
        process.Dispose();
        scratch.Dispose();
    }

    private bool IsListening() => process.Errors.Contains("process up", StringComparison.Ordinal);
}
