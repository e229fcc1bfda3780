using Microsoft.Playwright;

namespace Strata.Tests.Operations;

/// <summary>A page in the system's Chromium, which notes every request and every error.</summary>
internal sealed class Chromium(IPlaywright playwright, IBrowser browser, IPage page) : IAsyncDisposable
{
    public IPage Page => page;

    public List<string> Requests { get; } = [];

    public List<string> Errors { get; } = [];

    /// <param name="isPhone">A narrow screen that is touched.</param>
    public static async Task<Chromium> StartAsync(bool isPhone = false)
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
                    ViewportSize = isPhone ? new() { Width = 390, Height = 700 } : new() { Width = 1360, Height = 900 },
                    HasTouch = isPhone,
                    IsMobile = isPhone,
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

    public Task OpenFileAsync(string path) => page.GotoAsync(new Uri(path).ToString());

    /// <summary>Waits until the element's text has these words.</summary>
    public async Task UntilAsync(string selector, string words)
    {
        try
        {
            await page.Locator(selector, new() { HasText = words }).First.WaitForAsync();
        }
        catch (TimeoutException)
        {
            Assert.Fail(
                $"{selector} lacks \"{words}\":\n{string.Join('\n', [.. await TextsAsync(selector), .. Errors])}"
            );
        }
    }

    public async Task<List<string>> TextsAsync(string selector) =>
        [.. (await page.Locator(selector).AllTextContentsAsync()).Select(text => text.Trim())];

    /// <summary>For people to look at, in the folder that STRATA_SCREENSHOTS names: wide and narrow, light and dark.</summary>
    public async Task PhotographAsync(string name)
    {
        if (Environment.GetEnvironmentVariable("STRATA_SCREENSHOTS") is not { } folder)
            return;
        foreach (
            var (width, scheme) in from width in (int[])[390, 1360]
            from scheme in (ColorScheme[])[ColorScheme.Dark, ColorScheme.Light]
            select (width, scheme)
        )
        {
            await page.SetViewportSizeAsync(width, 900);
            await page.EmulateMediaAsync(new() { ColorScheme = scheme });
            await Task.Delay(300);
            await page.ScreenshotAsync(
                new() { Path = Path.Combine(folder, $"{name}-{width}-{scheme}.png"), FullPage = true }
            );
        }
    }

    public async ValueTask DisposeAsync()
    {
        await browser.DisposeAsync();
        playwright.Dispose();
    }
}
