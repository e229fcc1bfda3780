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
            await page.EvaluateAsync<double[]>(PointsOf("charts[1]", "raw 0") + ".map(point => point[1])"),
            (a, b) => Math.Abs(a - b) < 1e-6
        );
        Assert.Equal(12, await page.Locator("figure canvas").CountAsync());
        Assert.Contains("coordinator, rollout, learner", await page.InnerTextAsync("#nodes"));

        // A zoom outlasts a redrawing.
        var plot = (await page.Locator(".plot").First.BoundingBoxAsync())!;
        await page.Mouse.MoveAsync(plot.X + plot.Width / 2, plot.Y + 50);
        await page.Mouse.DownAsync();
        await page.Mouse.MoveAsync(plot.X + plot.Width - 20, plot.Y + 50, new() { Steps = 5 });
        await page.Mouse.UpAsync();
        await page.FillAsync("#smoothing", "0.8");
        const string firstStepShown = "charts[0].plot.convertFromPixel('grid', [plotMargins.left, 50])[0]";
        Assert.InRange(await page.EvaluateAsync<double>(firstStepShown), 0.3 * step, 0.6 * step);
        await page.Locator(".plot").First.DblClickAsync();
        Assert.Equal(0, await page.EvaluateAsync<double>(firstStepShown), 0.05 * step);

        await page.SelectOptionAsync(
            "#metric",
            new SelectOptionValue { Index = await page.Locator("#metric option").CountAsync() - 1 }
        );
        await page.ClickAsync("#add");
        Assert.StartsWith("val/test_score/", await page.InnerTextAsync("#requested h2"));
        Assert.Equal(0, await page.EvaluateAsync<int>(PointsOf("charts.at(-1)", "line 0") + "[0][0]"));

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
                .Select(episode => $"advantage {(double)episode["advantage"]!:+0.000;−0.000;0.000}"),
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

        await run.AdminJsonAsync("run set --alpha 0.9");
        await run.AdminJsonAsync("run rollback 1");
        await page.GetByText("paused · step 1 of").WaitForAsync();
        Assert.Equal($"Step 1: rolled back from step {step} · Step 2: set α 0.9", await page.InnerTextAsync("#marks"));
        var marked = await page.EvaluateAsync<int[]>(
            SeriesOf("charts[0]", "marks") + ".markLine.data.map(mark => mark.xAxis)"
        );
        Assert.Equal([1, 2], marked);
        Assert.Equal(1, await page.EvaluateAsync<int>(PointsOf("charts[0]", "line 0") + ".length"));

        (await StrataCli.RunAsync(StrataCli.SmallDemo(run.Files["other"]))).Succeeded();
        (
            await StrataCli.RunAsync("report", run.Folder, run.Files["other"], "--out", run.Files["report.html"])
        ).Succeeded();
        await page.GotoAsync(new Uri(run.Files["report.html"]).ToString());
        chromium.Requests.Clear();
        await AssertOnlyTextAsync(chromium);
        Assert.Equal(
            ["run", "other"],
            await page.EvaluateAsync<string[]>(
                $"[{SeriesOf("charts[0]", "line 0")}.name, {SeriesOf("charts[0]", "line 1")}.name]"
            )
        );
        Assert.Contains("train.steps\t100000\t3", await page.InnerTextAsync("#settings"));
        Assert.DoesNotContain("train.samples", await page.InnerTextAsync("#settings"));
        Assert.Contains("(12)", await page.InnerTextAsync("#scores"));
        await page.SelectOptionAsync("#run", "other");
        Assert.Contains("finished · step 3 of 3", await page.InnerTextAsync("#status"));

        // A flat line stands in the middle of an axis from zero.
        await page.SelectOptionAsync("#metric", "actor/kl_coef");
        await page.ClickAsync("#add");
        var range = await page.EvaluateAsync<double[]>(
            "charts.at(-1).plot.getOption().yAxis.flatMap(axis => [axis.min, axis.max])"
        );
        Assert.Equal([0, 0.002], range);
        var rewards = StrataCli.Metrics(run.Files["other"]).ConvertAll(line => (double)line[StepMetrics.Reward]!);
        await page.FillAsync("#smoothing", "0.5");
        Assert.Equal(
            (rewards[0] + 2 * rewards[1] + 4 * rewards[2]) / 7,
            await page.EvaluateAsync<double>(PointsOf("charts[0]", "line 1") + "[2][1]"),
            1e-6
        );
        Assert.Empty(chromium.Errors);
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
        Assert.Equal(10_000, await chromium.Page.EvaluateAsync<int>(PointsOf("charts[0]", "line 0") + ".length"));
        Assert.InRange(html.Length, 0, 3_000_000);
        Assert.InRange(await chromium.Page.EvaluateAsync<int>("document.querySelectorAll('*').length"), 0, 1000);
        Assert.Single(RunCharts.Of(steps, 9_999).Columns[StepMetrics.Reward]);
        Assert.Empty(chromium.Errors);
        TestContext.Current.TestOutputHelper!.WriteLine(
            $"{html.Length:N0} bytes, loaded in "
                + $"{await chromium.Page.EvaluateAsync<double>("performance.getEntriesByType('navigation')[0].loadEventStart"):0} ms"
        );
    }

    /// <summary>JavaScript for the points of one of a chart's lines, smoothed or raw.</summary>
    private static string PointsOf(string chart, string line) => $"{SeriesOf(chart, line)}.data";

    /// <summary>A series that has been removed leaves a gap in the list.</summary>
    private static string SeriesOf(string chart, string id) =>
        $"{chart}.plot.getOption().series.find(series => series?.id === '{id}')";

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
            passages += string.Concat(await chromium.Page.Locator(".part.result").AllTextContentsAsync());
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
