using Strata.Actors.Journal;

namespace Strata.Tests.Recovery;

/// <summary>PostgreSQL as people have it: other users, limits, and every address that <c>psql</c> takes.</summary>
public sealed class PostgresSetupTests : IDisposable
{
    private readonly Postgres database = new();
    private readonly Scratch scratch = new();

    private string GuestUrl => $"postgres://guest:guests-password@127.0.0.1:{database.Port}/shared";

    public void Dispose()
    {
        database.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task A_user_who_may_not_create_the_table_is_told_the_grant_and_it_is_enough()
    {
        AddGuest();
        const string grant = "GRANT USAGE, CREATE ON SCHEMA public TO guest;";
        var doctor = await StrataCli.RunAsync("doctor", "--journal", GuestUrl);
        Assert.Equal(1, doctor.ExitCode);
        Assert.Contains(grant, doctor.Output);
        (await TrainAsync("run", GuestUrl)).AssertRefused(grant);
        Assert.False(Directory.Exists(scratch["run"]));

        database.Query(grant, "shared");
        (await TrainAsync("run", GuestUrl)).Succeeded();
    }

    [Fact]
    public async Task A_table_that_another_user_owns_needs_only_the_grant_that_is_named()
    {
        AddGuest();
        (await TrainAsync("owners", database.Url[..^"postgres".Length] + "shared")).Succeeded();
        const string grant = "GRANT SELECT, INSERT, DELETE ON journal TO guest;";
        (await TrainAsync("run", GuestUrl)).AssertRefused(grant);
        database.Query(grant, "shared");
        (await TrainAsync("run", GuestUrl)).Succeeded();
    }

    [Fact]
    public async Task A_run_makes_do_with_two_connections_and_names_the_limit_when_it_has_one()
    {
        AddGuest();
        database.Query("GRANT CREATE ON SCHEMA public TO guest; ALTER ROLE guest CONNECTION LIMIT 1", "shared");
        (await TrainAsync("run", GuestUrl)).AssertRefused("CONNECTION LIMIT");
        database.Query("ALTER ROLE guest CONNECTION LIMIT 2");
        Assert.Contains("room for 2 more connections", (await TrainAsync("run", GuestUrl)).Succeeded().Errors);
    }

    [Fact]
    public async Task Every_address_that_psql_connects_to_works_here_too()
    {
        var authority = await TurnOnTlsAsync();
        var (login, port, socket) = ($"strata:{Postgres.Password}", database.Port, database.SocketFolder);
        string[] addresses =
        [
            $"postgresql://{login}@127.0.0.1:{port}/postgres?connect_timeout=10&application_name=my%20run",
            $"postgres://{login}@127.0.0.1:{port}/postgres?sslmode=verify-ca&sslrootcert={authority}&channel_binding=require",
            $"postgres://{login}@{Uri.EscapeDataString(socket)}:{port}/postgres",
            $"postgres:///postgres?host={socket}&port={port}&user=strata&password={Postgres.Password}",
            $"postgres://{login}@127.0.0.1:{Tools.FreePort()},127.0.0.1:{port}/postgres?target_session_attrs=read-write",
            $"postgres://{login}@127.0.0.1:{port}/postgres?target_session_attrs=primary&keepalives=1&keepalives_idle=60&gssencmode=disable",
            $"postgres://{login}@127.0.0.1:{port}/postgres?options=-c%20statement_timeout%3D60000",
            $"host=127.0.0.1 port={port} dbname=postgres user=strata password='{Postgres.Password}' "
                + "application_name='it\\'s mine'",
        ];
        foreach (var (index, address) in addresses.Index())
        {
            Tools.Run("psql", "--no-psqlrc", address, "-c", "SELECT 1").Succeeded();
            var run = scratch[$"run-{index}"];
            (await StrataCli.RunAsync([.. StrataCli.SmallDemo(run, steps: 1), "--journal", address])).Succeeded();
            Assert.DoesNotContain(Postgres.Password, File.ReadAllText(Path.Combine(run, "run.hocon")));

            // Nodes and replay go by the address that the run has recorded.
            using var replay = new StrataProcess(["replay", run, "--json"], ["env", $"PGPASSWORD={Postgres.Password}"]);
            Assert.Single((await replay.ExitAsync()).Rows);
        }
    }

    [Theory]
    [InlineData("?sslcrl=revoked.pem", "the parameter sslcrl")]
    [InlineData("?sslmode=sometimes", "the parameter sslmode")]
    [InlineData("?options=-c%20default_transaction_read_only%3Don", "read-only")]
    [InlineData("-missing", "createdb")]
    public async Task What_cannot_work_is_named_and_the_password_is_not_blamed(string suffix, string cause)
    {
        var result = await StrataCli.RunAsync([
            .. StrataCli.SmallDemo(scratch["run"]),
            "--journal",
            database.Url + suffix,
        ]);
        result.AssertRefused(cause);
        Assert.DoesNotContain("password", result.Errors);
        Assert.DoesNotContain(Postgres.Password, result.Errors);
    }

    [Theory]
    [InlineData("", "10s")]
    [InlineData("?options=-c%20idle_in_transaction_session_timeout%3D5min", "5min")]
    public void An_unfinished_write_has_a_deadline_which_the_address_can_change(string suffix, string deadline)
    {
        var journal = WriteDeadline.Set(JournalLocation.Postgres(database.Url + suffix), Assert.Fail);
        using var connection = journal.Connect();
        Assert.Equal(deadline, connection.Scalar("SHOW idle_in_transaction_session_timeout"));
    }

    [Fact]
    public async Task Through_a_pooler_a_run_trains_and_names_the_statement_that_sets_the_deadline()
    {
        const string cure = "ALTER ROLE strata SET idle_in_transaction_session_timeout = '10s';";
        using (var pooler = new PgBouncer(database))
            Assert.Contains(cure, (await TrainAsync("first", pooler.Url)).Succeeded().Errors);

        database.Query(cure);
        using var restarted = new PgBouncer(database);
        Assert.DoesNotContain("pooler", (await TrainAsync("second", restarted.Url)).Succeeded().Errors);
    }

    private void AddGuest()
    {
        database.Query("CREATE DATABASE shared");
        database.Query("CREATE USER guest PASSWORD 'guests-password'; GRANT ALL ON DATABASE shared TO guest");
    }

    private async Task<CliResult> TrainAsync(string folder, string url)
    {
        using var train = new StrataProcess([.. StrataCli.SmallDemo(scratch[folder], steps: 2), "--journal", url]);
        return await train.ExitAsync(seconds: 90);
    }

    /// <returns>The authority's certificate.</returns>
    private async Task<string> TurnOnTlsAsync()
    {
        var certificates = Path.Combine(database.SocketFolder, "certs");
        (await StrataCli.RunAsync("certs", "--out", certificates)).Succeeded();
        if (Environment.IsPrivilegedProcess)
            Tools.Run("chown", "-R", "postgres", certificates).Succeeded();
        database.Query($"ALTER SYSTEM SET ssl_cert_file = '{certificates}/node.pem'");
        database.Query($"ALTER SYSTEM SET ssl_key_file = '{certificates}/node.key'");
        database.Query("ALTER SYSTEM SET ssl = on");
        database.Crash();
        database.Start();
        return Path.Combine(certificates, "ca.pem");
    }
}
