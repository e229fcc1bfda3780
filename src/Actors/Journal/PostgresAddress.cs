using System.Globalization;
using System.Text.RegularExpressions;
using Npgsql;

namespace Strata.Actors.Journal;

/// <summary>
/// Reads a database's address as libpq does, from a URL or from <c>key=value</c> words, or as an Npgsql connection
/// string. No message repeats a value, since any of them may be a piece of the password.
/// </summary>
internal static partial class PostgresAddress
{
    private const int DefaultPort = 5432;
    private const string Example = "Give postgres://user:password@host:5432/database";

    /// <summary>libpq's parameters that Npgsql has under another name.</summary>
    private static readonly Dictionary<string, string> Renamed = new()
    {
        ["dbname"] = "Database",
        ["user"] = "Username",
        ["connect_timeout"] = "Timeout",
        ["application_name"] = "Application Name",
        ["fallback_application_name"] = "Application Name",
        ["channel_binding"] = "Channel Binding",
        ["client_encoding"] = "Client Encoding",
        ["require_auth"] = "Require Auth",
        ["gssencmode"] = "GSS Encryption Mode",
        ["krbsrvname"] = "Kerberos Service Name",
        ["sslcert"] = "SSL Certificate",
        ["sslkey"] = "SSL Key",
        ["sslpassword"] = "SSL Password",
        ["sslrootcert"] = "Root Certificate",
        ["sslnegotiation"] = "SSL Negotiation",
        ["keepalives_idle"] = "TCP Keepalive Time",
        ["keepalives_interval"] = "TCP Keepalive Interval",
        ["target_session_attrs"] = "Target Session Attributes",
    };

    /// <summary>The variables of libpq that Npgsql does not read itself.</summary>
    private static readonly (string Variable, string Key)[] Variables =
    [
        ("PGHOST", "host"),
        ("PGPORT", "port"),
        ("PGDATABASE", "dbname"),
        ("PGSSLMODE", "sslmode"),
        ("PGCONNECT_TIMEOUT", "connect_timeout"),
        ("PGCHANNELBINDING", "channel_binding"),
    ];

    public static NpgsqlConnectionStringBuilder Parse(string address)
    {
        if (address.Contains("://", StringComparison.Ordinal))
            return Translate(FromUrl(address));
        return AsNpgsql(address) ?? Translate(FromWords(address));
    }

    private static NpgsqlConnectionStringBuilder? AsNpgsql(string address)
    {
        try
        {
            // With no semicolon between them, libpq's words would be taken for one long value.
            var builder = new NpgsqlConnectionStringBuilder(address);
            return builder.Host is { Length: > 0 } host && !host.Contains('=') ? builder : null;
        }
        catch (Exception error) when (error is ArgumentException or FormatException or KeyNotFoundException)
        {
            return null;
        }
    }

    private static Dictionary<string, string> FromUrl(string url)
    {
        if (Url().Match(url) is not { Success: true } parts)
            throw NotAnAddress();
        string Part(string name) => Uri.UnescapeDataString(parts.Groups[name].Value);
        var servers = parts.Groups["servers"].Value.Split(',').Select(server => Server().Match(server)).ToList();
        if (servers.Exists(server => !server.Success))
            throw NotAnAddress();
        string List(string name) =>
            string.Join(',', servers.Select(server => Uri.UnescapeDataString(server.Groups[name].Value)));

        var given = new Dictionary<string, string>
        {
            ["user"] = Part("user"),
            ["password"] = Part("password"),
            ["host"] = List("host"),
            ["port"] = List("port"),
            ["dbname"] = Part("database"),
        };
        foreach (var parameter in parts.Groups["query"].Value.Split('&', StringSplitOptions.RemoveEmptyEntries))
        {
            if (parameter.Split('=', 2) is not [var key, var value])
                throw NotAnAddress();
            given[Uri.UnescapeDataString(key)] = Uri.UnescapeDataString(value);
        }
        return given;
    }

    private static Dictionary<string, string> FromWords(string words)
    {
        if (Words().Match(words) is not { Success: true } match)
            throw NotAnAddress();
        var given = new Dictionary<string, string>();
        foreach (var (key, value) in match.Groups["key"].Captures.Zip(match.Groups["value"].Captures))
            given[key.Value] = Escape().Replace(value.Value, "$1");
        return given;
    }

    private static NpgsqlConnectionStringBuilder Translate(Dictionary<string, string> all)
    {
        var given = all.Where(parameter => parameter.Value.Length > 0).ToDictionary();
        foreach (var (variable, key) in Variables)
        {
            if (Environment.GetEnvironmentVariable(variable) is { Length: > 0 } value)
                given.TryAdd(key, value);
        }
        if (given.ContainsKey("application_name"))
            given.Remove("fallback_application_name");

        var builder = new NpgsqlConnectionStringBuilder();
        SetServers(builder, given);
        foreach (var (key, value) in given)
        {
            try
            {
                Set(builder, key, value);
            }
            catch (Exception error) when (error is ArgumentException or FormatException or KeyNotFoundException)
            {
                var name = PlainName().IsMatch(key) ? $"the parameter {key}" : "a parameter";
                throw new InvalidDataException(
                    $"The journal's address has {name}, which Strata's driver does not have, or not with that value. "
                        + "Correct it or leave it out."
                );
            }
        }
        return builder;
    }

    private static void SetServers(NpgsqlConnectionStringBuilder builder, Dictionary<string, string> given)
    {
        given.Remove("host", out var named);
        given.Remove("port", out var numbered);
        if (given.Remove("hostaddr", out var addresses))
            named = addresses;
        var hosts = (named ?? "").Split(',').Select(host => host.Length > 0 ? host : LocalServer()).ToList();
        var ports = (numbered ?? "").Split(',').Select(PortOf).ToList();
        if (ports.Count != 1 && ports.Count != hosts.Count)
            throw new InvalidDataException("The journal's address needs one port, or one for each of its hosts.");

        if (hosts is [var only])
        {
            builder.Host = only;
            builder.Port = ports[0];
            // Npgsql takes it only with several hosts. Whether the one server can be written to is checked anyway.
            given.Remove("target_session_attrs");
            return;
        }
        builder.Host = string.Join(
            ',',
            hosts.Select((host, index) => $"{(host.Contains(':') ? $"[{host}]" : host)}:{ports[index % ports.Count]}")
        );
    }

    private static void Set(NpgsqlConnectionStringBuilder builder, string key, string value)
    {
        switch (key, value)
        {
            case ("sslmode", _):
                builder[key] = value.Replace("-", "", StringComparison.Ordinal);
                break;
            case ("ssl", "true"):
                builder.SslMode = SslMode.Require;
                break;
            case ("sslrootcert", "system"):
                builder.SslMode = SslMode.VerifyFull;
                break;
            case ("keepalives", _):
                builder.TcpKeepAlive = value != "0";
                break;
            case ("load_balance_hosts", "random" or "disable"):
                builder.LoadBalanceHosts = value == "random";
                break;
            case ("sslcompression", "0") or ("sslsni", "1") or ("client_encoding", "auto"):
                // That is how the driver behaves in any case.
                break;
            default:
                builder[Renamed.GetValueOrDefault(key, key)] = value;
                break;
        }
    }

    private static int PortOf(string text)
    {
        if (text.Length == 0)
            return DefaultPort;
        return ushort.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var port) && port > 0
            ? port
            : throw NotAnAddress();
    }

    /// <summary>Where libpq looks when no host is named.</summary>
    private static string LocalServer() => Array.Find(["/var/run/postgresql", "/tmp"], Directory.Exists) ?? "localhost";

    private static InvalidDataException NotAnAddress() =>
        new($"The journal's address is not PostgreSQL's. {Example}, with any @ or / in the password escaped.");

    [GeneratedRegex(
        @"^postgres(ql)?://((?<user>[^:@/?]*)(:(?<password>[^@/]*))?@)?(?<servers>[^@/?]*)"
            + @"(/(?<database>[^?@]*))?(\?(?<query>.*))?$",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex Url();

    [GeneratedRegex(@"^(\[(?<host>[^\]]+)\]|(?<host>[^:\[\]]*))(:(?<port>\d*))?$")]
    private static partial Regex Server();

    [GeneratedRegex(@"^\s*((?<key>[a-z_]+)\s*=\s*('(?<value>(\\.|[^'\\])*)'|(?<value>(\\.|[^\s'\\])+))(\s+|$))+$")]
    private static partial Regex Words();

    [GeneratedRegex(@"\\(.)")]
    private static partial Regex Escape();

    [GeneratedRegex("^[a-z_]{1,40}$")]
    private static partial Regex PlainName();
}
