using Strata.Actors.Learning;
using Strata.Actors.Wire;
using Strata.Host.Web.Dashboard;

namespace Strata.Tests.Operations;

/// <summary>Reports of made-up runs, whose every figure the test knows.</summary>
public sealed class ChartTests : IDisposable
{
    private const string Shown =
        "charts.filter(chart => chart.plot).map(chart => chart.plot.getOption().xAxis.map(axis => `${axis.min}-${axis.max}`)[0])";
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Pointing_gives_the_logged_value_of_every_line_and_a_dash_where_the_step_has_none()
    {
        await using var chromium = await OpenAsync([Run("one", steps: 20)]);
        Assert.Equal(["step 20", "0: 0.2", "1: –"], (await LegendAsync(chromium, "Reward in each stratum"))[..3]);

        var plot = (await chromium.Page.Locator(".plot").First.BoundingBoxAsync())!;
        var x = await chromium.Page.EvaluateAsync<float>("charts[0].plot.convertToPixel('grid', [7, 0])[0]");
        await chromium.Page.Mouse.MoveAsync(plot.X + x, plot.Y + 50);
        Assert.Equal(["step 7", "0.907"], await LegendAsync(chromium, "Reward"));
        Assert.Equal(
            ["step 7", .. Enumerable.Range(0, 8).Select(stratum => $"{stratum}: {stratum + 0.07:0.##}")],
            await LegendAsync(chromium, "Reward in each stratum")
        );
        Assert.True(
            await chromium.Page.EvaluateAsync<bool>(
                "[...document.querySelectorAll('figure')].every(figure => figure.scrollHeight <= figure.clientHeight && figure.scrollWidth <= figure.clientWidth)"
            )
        );
        Assert.Empty(chromium.Errors);
    }

    [Fact]
    public async Task A_swipe_over_a_chart_scrolls_the_page_and_a_tap_reads_a_step()
    {
        await using var chromium = await OpenAsync([Run("one", steps: 20)], isPhone: true);
        var page = chromium.Page;
        var plot = (await page.Locator(".plot").First.BoundingBoxAsync())!;
        var x = await page.EvaluateAsync<float>("charts[0].plot.convertToPixel('grid', [7, 0])[0]");
        await page.Touchscreen.TapAsync(plot.X + x, plot.Y + 50);
        Assert.Equal(["step 7", "0.907"], await LegendAsync(chromium, "Reward"));

        var devTools = await page.Context.NewCDPSessionAsync(page);
        Task TouchAsync(string type, params object[] points) =>
            devTools.SendAsync("Input.dispatchTouchEvent", new() { ["type"] = type, ["touchPoints"] = points });
        foreach (var (right, up) in ((int, int)[])[(15, 0), (2, 15)])
        {
            for (var move = 0; move <= 10; move++)
                await TouchAsync(
                    move == 0 ? "touchStart" : "touchMove",
                    new { x = plot.X + 100 + right * move, y = plot.Y + 150 - up * move }
                );
            await TouchAsync("touchEnd");
        }
        await page.WaitForFunctionAsync("() => scrollY > 50");
        Assert.Equal(["0-20"], (await page.EvaluateAsync<string[]>(Shown)).Distinct());
        Assert.True(await page.EvaluateAsync<bool>("document.documentElement.scrollWidth <= 390"));
    }

    [Fact]
    public async Task The_keyboard_reads_and_zooms_and_adds_a_chart_only_when_asked()
    {
        await using var chromium = await OpenAsync([Run("one", steps: 20)]);
        var page = chromium.Page;
        async Task PressAsync(params string[] keys)
        {
            foreach (var key in keys)
                await page.Keyboard.PressAsync(key);
        }

        await page.FocusAsync("#metric");
        await PressAsync("ArrowDown", "ArrowDown");
        Assert.Empty(await chromium.TextsAsync("#requested h2"));
        await PressAsync("Tab", "Enter");
        Assert.Equal([await page.InputValueAsync("#metric")], await chromium.TextsAsync("#requested h2"));

        await PressAsync("Tab", "ArrowLeft", "ArrowLeft", "ArrowLeft", "ArrowLeft");
        Assert.Equal(["step 16", "0.016"], await LegendAsync(chromium, "Reward"));
        await PressAsync("+");
        Assert.Equal(["8-18"], (await page.EvaluateAsync<string[]>(Shown)).Distinct());
        await PressAsync("0");
        Assert.Equal(["0-20"], (await page.EvaluateAsync<string[]>(Shown)).Distinct());

        await page.Locator(".plot").Nth(2).FocusAsync();
        await PressAsync("ArrowLeft");
        Assert.Equal(["step 15", "0.15"], await LegendAsync(chromium, "Evaluation: exact match"));
        Assert.Empty(chromium.Errors);
    }

    [Fact]
    public async Task Two_runs_are_compared_at_one_step_with_one_zoom_and_a_reload_keeps_the_view()
    {
        await using var chromium = await OpenAsync([Run("long", steps: 20), Run("short", steps: 12)]);
        var page = chromium.Page;
        Assert.Equal(["step 12", "long 0.012", "short 0.012"], await LegendAsync(chromium, "Reward"));
        Assert.Equal(["step 10", "long 0.1", "short 0.1"], await LegendAsync(chromium, "Evaluation: exact match"));
        Assert.Equal(
            ["0long", "0short", "10long", "10short", "20long"],
            (await chromium.TextsAsync("#scores td:nth-child(-n+2)")).Chunk(2).Select(cells => string.Concat(cells))
        );
        await chromium.PhotographAsync("compared");

        await page.Locator(".legend button", new() { HasText = "short" }).First.ClickAsync();
        await page.FillAsync("#from", "5");
        await page.FillAsync("#to", "9");
        await page.SelectOptionAsync("#run", "short");
        await page.SelectOptionAsync("#metric", "timing_s/step");
        await page.ClickAsync("#add");
        await page.ReloadAsync();

        Assert.Equal(["5-9"], (await page.EvaluateAsync<string[]>(Shown)).Distinct());
        var drawn = await page.EvaluateAsync<string[]>(
            "charts.filter(chart => chart.plot && !chart.ofOneRun).flatMap(chart => chart.plot.getOption().series).filter(series => series?.data.length).map(series => series.name)"
        );
        Assert.Equal(["long"], drawn.Distinct());
        Assert.StartsWith("short", await page.InnerTextAsync("#status"));
        Assert.Equal(["timing_s/step"], await chromium.TextsAsync("#requested h2"));
        await page.ClickAsync("#all-steps");
        Assert.Equal(["0-20"], (await page.EvaluateAsync<string[]>(Shown)).Distinct());
        Assert.Empty(chromium.Errors);
    }

    private static Task<List<string>> LegendAsync(Chromium chromium, string title) =>
        chromium.TextsAsync($"figure:has(h2:text-is('{title}')) .legend > *");

    /// <summary>The reward jumps at odd steps, so smoothing moves it far. The last step has only stratum 0.</summary>
    private static RunView Run(string name, int steps)
    {
        StepCompleted StepAt(int step)
        {
            var done = new StepCompleted
            {
                Step = step,
                Metrics = { [StepMetrics.Reward] = 0.9 * (step % 2) + step / 1000.0, [StepMetrics.Seconds] = 1 },
            };
            for (var stratum = 0; stratum < (step < steps ? 8 : 1); stratum++)
            {
                done.Metrics[StepMetrics.StratumShare(stratum)] = 0.125;
                done.Metrics[StepMetrics.StratumReward(stratum)] = stratum + step / 100.0;
            }
            return done;
        }
        static Evaluated After(int step) =>
            new()
            {
                Step = step,
                Sources =
                {
                    new SourceScore
                    {
                        Source = "nq",
                        Count = 100,
                        ExactMatch = step / 100.0,
                    },
                },
            };

        return new RunView(name, "finished", "", steps, RunCharts.Of([.. Enumerable.Range(1, steps).Select(StepAt)], 0))
        {
            Evaluations = RunCharts.Scores(Enumerable.Range(0, steps / 5 + 1).Select(index => After(5 * index))),
            Settings = [],
            Groups = [],
        };
    }

    private async Task<Chromium> OpenAsync(RunView[] runs, bool isPhone = false)
    {
        var chromium = await Chromium.StartAsync(isPhone);
        await chromium.OpenFileAsync(scratch.Write("report.html", DashboardPage.Render(runs)));
        return chromium;
    }
}
