using System.Security.Cryptography;
using System.Text;
using Strata.Actors.Crediting;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Search.Python;

namespace Strata.Host.Inputs;

/// <summary>The user's functions for strata and advantages, if any. Making one reads their files, and runs nothing.</summary>
internal sealed class CreditSource(Invocation call, StrataSettings settings, CreditChoice choice)
{
    /// <summary>Its name among a run's inputs.</summary>
    public const string InputName = "advantage";

    private readonly PythonFunction? strata = Read(choice.Strata);
    private readonly PythonFunction? advantages = Read(choice.Advantages);

    public CreditSource(Invocation call, StrataSettings settings)
        : this(call, settings, settings.Credit) { }

    /// <summary>Null if there are none.</summary>
    public string? Sha256 =>
        (strata ?? advantages) is null
            ? null
            : Convert.ToHexStringLower(
                SHA256.HashData(Encoding.UTF8.GetBytes($"{strata?.Sha256} {advantages?.Sha256}"))
            );

    public IEnumerable<string> Notes =>
        new[] { (What: "strata", From: strata), (What: "advantages", From: advantages) }
            .Where(given => given.From is not null)
            .Select(given => $"The {given.What} are from {given.From}.");

    /// <returns>Null if there are none.</returns>
    /// <exception cref="InvalidDataException">A file cannot be loaded.</exception>
    public async Task<CreditRule?> OpenAsync(CancellationToken cancellation)
    {
        if (Sha256 is null)
            return null;
        var setup = new WorkerSetup(InputPaths.Resolve(choice.Python), choice.Timeout, ShowPrint, InputName);
        var rule = new CreditRule(
            strata is null ? null : new GroupFunction(strata, givesStrata: true, setup),
            advantages is null ? null : new GroupFunction(advantages, givesStrata: false, setup),
            settings.Scoring,
            settings.Tags
        );
        try
        {
            await rule.CheckAsync(cancellation);
            return rule;
        }
        catch
        {
            rule.Dispose();
            throw;
        }
    }

    private static PythonFunction? Read((string Path, string Function)? named) =>
        named is var (path, function) ? PythonFunction.Read(InputPaths.Resolve(path), function) : null;

    private void ShowPrint(string line)
    {
        call.Terminal.Note($"advantage: {line}");
        Serilog.Log.Information("The advantage function printed: {Line}", line);
    }
}
