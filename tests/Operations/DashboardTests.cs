using Microsoft.Playwright;
using Strata.Actors.Learning;
using Strata.Actors.Wire;
using Strata.Host.Web.Dashboard;

namespace Strata.Tests.Operations;

public class DashboardTests
{
    [Fact]
    public async Task The_dashboard_follows_a_live_run_and_shows_hostile_text_as_text()
    {
        TestSetup.RequireSlowTests();
        await using var chromium = await Chromium.StartAsync();
        using var run = new LiveRun(hostile: true);
        await run.StepsAsync(1);
        Assert.Contains($"Dashboard: {run.Address}", run.Process.Errors);
        var page = chromium.Page;
        await page.GotoAsync($"{run.Address}");
        await page.Locator("#strata details").First.WaitForAsync();

        await run.StepsAsync(StrataCli.StepsDone(run.Folder) + 2);
        var step = (int)(await run.AdminJsonAsync("run pause"))["step"]!;
        await page.GetByText($"paused · step {step} of").WaitForAsync();
        Assert.Equal(
            StrataCli.Metrics(run.Folder).Select(line => (double)line[StepMetrics.Searches]!),
            await page.EvaluateAsync<double[]>("charts[1].plot.data[1]"),
            (a, b) => Math.Abs(a - b) < 1e-6
        );
        Assert.Equal(10, await page.Locator("figure canvas").CountAsync());
        Assert.Contains("coordinator, rollout, learner", await page.InnerTextAsync("#nodes"));

        await page.FillAsync("#step", "2");
        await page.FillAsync("#prompt", "3");
        var episodes = (await StrataCli.RunAsync("replay", run.Folder, "--step", "2", "--prompt", "3", "--json")).Rows;
        await page.Locator("#question", new() { HasText = ((string)episodes[0]["question"]!)[^20..] }).WaitForAsync();
        Assert.Equal(
            episodes.DistinctBy(episode => (int)episode["stratum"]!).Count(),
            await page.Locator(".stratum").CountAsync()
        );
        Assert.Equal(
            episodes
                .OrderBy(episode => (int)episode["stratum"]!)
                .Select(episode => $"advantage {(double)episode["advantage"]!:+0.00;-0.00;0.00}"),
            await page.Locator("summary b").AllTextContentsAsync()
        );
        await AssertOnlyTextAsync(chromium);
        Assert.All(chromium.Requests, url => Assert.StartsWith($"{run.Address}", url));

        await page.SetViewportSizeAsync(360, 700);
        await page.EmulateMediaAsync(new() { ColorScheme = ColorScheme.Dark });
        Assert.True(await page.EvaluateAsync<bool>("document.documentElement.scrollWidth <= 360"));
        Assert.Equal(
            "rgb(17, 21, 28)",
            await page.EvaluateAsync<string>("getComputedStyle(document.body).backgroundColor")
        );

        await run.AdminJsonAsync("run rollback 1");
        await page.GetByText("paused · step 1 of").WaitForAsync();
        Assert.Equal(1, await page.EvaluateAsync<int>("charts[0].plot.data[1].length"));

        (await StrataCli.RunAsync(StrataCli.SmallDemo(run.Files["other"]))).Succeeded();
        (
            await StrataCli.RunAsync("report", run.Folder, run.Files["other"], "--out", run.Files["report.html"])
        ).Succeeded();
        await page.GotoAsync(new Uri(run.Files["report.html"]).ToString());
        chromium.Requests.Clear();
        await AssertOnlyTextAsync(chromium);
        Assert.Equal(
            ["step", "run", "other"],
            await page.EvaluateAsync<string[]>("charts[0].plot.series.map(series => series.label)")
        );
        await page.SelectOptionAsync("#run", "other");
        Assert.Contains("finished · step 3 of 3", await page.InnerTextAsync("#status"));
        Assert.Empty(chromium.Requests);
    }

    [Fact]
    public async Task Ten_thousand_steps_are_all_drawn_from_a_page_of_modest_size()
    {
        await using var chromium = await Chromium.StartAsync();
        using var scratch = new Scratch();
        (await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["run"], steps: 1))).Succeeded();
        var (real, random) = (StrataCli.Metrics(scratch["run"])[0].AsObject(), new Random(1));
        List<StepCompleted> steps =
        [
            .. Enumerable
                .Range(1, 10_000)
                .Select(step => new StepCompleted
                {
                    Step = step,
                    Metrics =
                    {
                        real.ToDictionary(
                            metric => metric.Key,
                            metric => (double)metric.Value! * (0.8 + 0.2 * random.NextDouble())
                        ),
                    },
                }),
        ];

        var html = DashboardPage.Render([
            new
            {
                Name = "long",
                Charts = RunCharts.Of(steps, 0),
                Evaluations = Array.Empty<int>(),
                Groups = Array.Empty<int>(),
            },
        ]);
        await chromium.Page.GotoAsync(new Uri(scratch.Write("long.html", html)).ToString());
        Assert.Equal(
            10_000,
            await chromium.Page.EvaluateAsync<int>("charts[0].plot.data[1].filter(value => value != null).length")
        );
        Assert.InRange(html.Length, 0, 3_000_000);
        Assert.InRange(await chromium.Page.EvaluateAsync<int>("document.querySelectorAll('*').length"), 0, 1000);
        Assert.Single(RunCharts.Of(steps, 9_999).Columns[StepMetrics.Reward]);
        Assert.Empty(chromium.Errors);
        TestContext.Current.TestOutputHelper!.WriteLine(
            $"{html.Length:N0} bytes, loaded in "
                + $"{await chromium.Page.EvaluateAsync<double>("performance.getEntriesByType('navigation')[0].loadEventStart"):0} ms"
        );
    }

    private static async Task AssertOnlyTextAsync(Chromium chromium)
    {
        var (questions, passages) = ("", "");
        for (var slot = 0; slot < 4; slot++)
        {
            await chromium.Page.EvaluateAsync(
                "slot => { byId('step').value = 1; byId('prompt').value = slot; "
                    + "return (byId('prompt').oninput ?? byId('prompt').onchange)(); }",
                slot
            );
            questions += await chromium.Page.TextContentAsync("#question");
            passages += string.Concat(await chromium.Page.Locator(".part.retrieved").AllTextContentsAsync());
            Assert.True(
                await chromium.Page.EvaluateAsync<bool>(
                    "window.hacked === undefined && document.querySelectorAll('img, main script').length === 0"
                )
            );
        }
        Assert.Contains(LiveRun.Markup, questions);
        Assert.Contains(LiveRun.Markup, await chromium.Page.TextContentAsync("#scores"));
        Assert.Contains("<script>", passages);
        Assert.Empty(chromium.Errors);
    }
}
