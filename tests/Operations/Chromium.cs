using Microsoft.Playwright;

namespace Strata.Tests.Operations;

/// <summary>A page in the system's Chromium, which notes every request and every error.</summary>
internal sealed class Chromium(IPlaywright playwright, IBrowser browser, IPage page) : IAsyncDisposable
{
    public IPage Page => page;

    public List<string> Requests { get; } = [];

    public List<string> Errors { get; } = [];

    public static async Task<Chromium> StartAsync()
    {
        var program = (Environment.GetEnvironmentVariable("PATH") ?? "")
            .Split(Path.PathSeparator)
            .SelectMany(folder =>
                ((string[])["chromium", "chromium-browser", "google-chrome"]).Select(name => Path.Combine(folder, name))
            )
            .FirstOrDefault(File.Exists);
        TestSetup.Require(program is not null, "Chromium is not on the PATH.");
        var playwright = await Playwright.CreateAsync();
        var browser = await playwright.Chromium.LaunchAsync(
            new()
            {
                ExecutablePath = program,
                Args =
                [
                    "--disable-gpu",
                    "--disable-quic",
                    "--disable-sync",
                    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                ],
            }
        );
        var chromium = new Chromium(
            playwright,
            browser,
            await browser.NewPageAsync(
                new()
                {
                    ViewportSize = new() { Width = 1360, Height = 900 },
                }
            )
        );
        chromium.Page.SetDefaultTimeout(120_000);
        chromium.Page.Request += (_, request) => chromium.Requests.Add(request.Url);
        chromium.Page.PageError += (_, error) => chromium.Errors.Add(error);
        chromium.Page.Console += (_, message) =>
            chromium.Errors.AddRange(message.Type == "error" ? [message.Text] : []);
        return chromium;
    }

    public async ValueTask DisposeAsync()
    {
        await browser.DisposeAsync();
        playwright.Dispose();
    }
}
