using Strata.Host.Settings.Recipes;
using Strata.Search.Remote;

namespace Strata.Host.Settings.Components;

/// <summary>The servers that write a process's turns.</summary>
/// <param name="Urls">Each ends in <c>/v1/</c>. With none, the process's own devices generate.</param>
/// <param name="Model">Empty for the first that a server lists.</param>
internal sealed record GeneratorChoice(
    IReadOnlyList<Uri> Urls,
    string Model,
    TimeSpan Timeout,
    TimeSpan Silence,
    TimeSpan Patience,
    double MaxDrift
)
{
    /// <summary>No two models are this far apart, so there is no need to compare.</summary>
    public const double AnyDrift = 100;

    /// <summary>It is no setting, so that it is never written down.</summary>
    public static string? Key => ApiKeys.Read(ApiKeys.OfGenerator);

    public static GeneratorChoice Read(SettingSet values)
    {
        var generator = values.Section("generator");
        return new GeneratorChoice(
            Urls: [.. generator.List("urls").Select(UrlOf).Distinct()],
            Model: generator.Text("model"),
            Timeout: TimeSpan.FromSeconds(generator.Positive("timeout-seconds", max: 86_400)),
            Silence: TimeSpan.FromSeconds(generator.Positive("silence-seconds", max: 86_400)),
            Patience: Components.Patience.Read(values),
            MaxDrift: generator.Positive("max-drift", max: AnyDrift)
        );
    }

    /// <summary>The message does not repeat the address, which may hold a password.</summary>
    private static Uri UrlOf(string text) =>
        Uri.TryCreate($"{text.TrimEnd('/')}/", UriKind.Absolute, out var url)
        && url is { Scheme: "http" or "https", UserInfo: "", Query: "" }
        && url.AbsolutePath.EndsWith("/v1/", StringComparison.Ordinal)
            ? url
            : throw new InvalidDataException(
                "--generator takes addresses such as http://127.0.0.1:8001/v1, which end in /v1. "
                    + "A key goes in STRATA_GENERATOR_KEY."
            );
}
