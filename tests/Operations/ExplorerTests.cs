using System.Globalization;
using System.Text.RegularExpressions;
using Strata.Actors.Rollouts;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Host.Web.Dashboard.Explorer;
using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Text;
using Strata.Tests.Rewards;

namespace Strata.Tests.Operations;

public sealed partial class ExplorerTests : IDisposable
{
    private const string ToolFile = """"
        def lookup(key: str) -> str:
            """Looks it up."""
            return f"<i>{key}</i>" + " the" * (400 if key == "long" else 1)

        def fetch(url: str) -> str:
            """Gets it."""
            raise ValueError("no such page")
        """";

    private const string CreditFile = """
        def compute_advantages(group):
            mean = sum(episode["reward"] for episode in group) / len(group)
            return [[(episode["reward"] - mean) * (turn + 1) for turn in range(len(episode["turns"]))] for episode in group]
        """;

    private const string AgentFile = """
        import json, urllib.request

        def run(row, base_url, api_key):
            def ask(chat):
                headers = {"Content-Type": "application/json", "Authorization": f"Bearer {api_key}"}
                request = urllib.request.Request(f"{base_url}/chat/completions", json.dumps({"messages": chat}).encode(), headers)
                return json.load(urllib.request.urlopen(request))["choices"][0]["message"]
            chat = [{"role": "user", "content": row["question"]}]
            chat.append(ask(chat))
            ask([{"role": "user", "content": "a task for a helper"}])
            chat.append({"role": "user", "content": "the helper has found it"})
            chat.append(ask(chat))
            ask(chat + [{"role": "user", "content": "now answer"}])
        """;

    private static readonly Tokenizer OfTools = Tokenizer.Load(ModelFolder.Open(DemoFiles.PathOf("tool-starter")));
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Under_every_method_a_rollouts_terms_add_up_to_the_advantage_that_it_was_trained_with()
    {
        await using var chromium = await Chromium.StartAsync();
        (string Method, string[] Terms, string[] Settings)[] methods =
        [
            (
                "stratified",
                ["GN", "SAN", "length penalty"],
                ["advantage.length-penalty=1", "advantage.length-buffer=360"]
            ),
            ("recommended", ["GN", "SAN", "search cost"], []),
            ("floor", ["GN", "SAN", "exploration bonus"], []),
            ("rloo", ["others' mean", "reward"], []),
            ("search-r1", ["score"], []),
        ];
        foreach (var (method, terms, settings) in methods)
        {
            var folder = scratch[method];
            (
                await StrataCli.RunAsync([
                    .. StrataCli.SmallDemo(folder, steps: 1),
                    "--method",
                    method,
                    .. StrataCli.Set([.. settings, "train.samples=16"]),
                ])
            ).Succeeded();
            var trained = (await StrataCli.RunAsync("replay", folder, "--step", "1", "--json")).Rows;
            await chromium.OpenFileAsync(Path.Combine(folder, "report.html"));
            var explained = new SortedSet<string>(StringComparer.Ordinal);
            for (var prompt = 0; prompt < 4; prompt++)
            {
                await chromium.Page.SelectOptionAsync("#prompt", $"{prompt}");
                await chromium.UntilAsync("#about", $"prompt {prompt}:");
                explained.UnionWith(await chromium.TextsAsync("#about b"));
                var summaries = await chromium.TextsAsync(".episode > summary");
                Assert.Equal(16, summaries.Count);
                foreach (var summary in summaries.Select(text => Summary().Match(text.Replace('−', '-'))))
                {
                    double Number(string name) => Parse(summary.Groups[name].Value);
                    var row = trained.Single(row =>
                        (int)row["slot"]! == prompt && (int)row["sample"]! == Number("sample")
                    );
                    Assert.Equal((double)row["advantage"]!, Number("advantage"), 0.00051);
                    var sum = summary.Groups["sum"].Success
                        ? SumOf(summary.Groups["sum"].Value)
                        : (double)row["reward"]!;
                    Assert.Equal(Number("advantage"), sum, 0.002);
                }
            }
            Assert.Subset(terms.ToHashSet(), explained.ToHashSet());
            Assert.Superset(terms.Except(["search cost"]).ToHashSet(), explained.ToHashSet());
            Assert.DoesNotContain("undefined", await chromium.Page.InnerTextAsync("#about"));
        }
        Assert.Empty(chromium.Errors);
    }

    [Fact]
    public void The_recommended_method_names_its_search_cost_and_takes_gn_alone_where_depth_paid()
    {
        var scoring = Recipes.Settings("demo", "advantage.estimator=one-sided").Scoring;
        List<AdvantageTerm> FirstTermsOf(params (double Reward, int Searches)[] results)
        {
            List<Trajectory> group =
            [
                .. results.Select(one => new Trajectory
                {
                    Result = new() { Reward = one.Reward, Searches = one.Searches },
                }),
            ];
            return AdvantageTerms.Of(
                scoring.Score(new StepPlan { Alpha = 0.75 }, [group])[0],
                scoring,
                [scoring.OutcomesOf(group)],
                own: 0
            )[0];
        }
        Assert.Equal([new("SAN", 0, 0.75), new("GN", 0, 0.25), new("search cost", 0.5)], FirstTermsOf((1, 1), (1, 3)));
        Assert.Equal([("GN", 1)], FirstTermsOf((0, 1), (1, 3)).Select(term => (term.Name, term.Weight)));
    }

    [Fact]
    public void What_a_journaled_advantage_has_beyond_the_length_penalty_is_not_called_that()
    {
        var scoring = Recipes.Settings("demo", "advantage.estimator=rloo").Scoring with
        {
            Overlong = new Overlong(
                new EpisodeLimits(MaxTurns: 4, SequenceTokens: 10),
                Masks: false,
                Penalty: 1,
                Buffer: 4
            ),
        };
        List<Trajectory> group =
        [
            new()
            {
                PromptTokens = { new int[8] },
                Segments =
                {
                    new Segment { Kind = SegmentKind.Generated, Tokens = { 1 } },
                },
                Result = new() { Reward = 1 },
            },
            new() { Result = new() },
        ];
        var scored = scoring.Score(new StepPlan(), [group])[0];
        scored[0].Advantage += 2;
        Assert.Equal(
            [new("reward", 1), new("length penalty", -0.75), new("other", 2)],
            AdvantageTerms.Of(scored, scoring, [scoring.OutcomesOf(group)], own: 0)[0]
        );
    }

    [Fact]
    public async Task Calls_branches_turns_failures_and_groups_passed_over_are_shown_and_found_live_and_in_the_report()
    {
        await using var chromium = await Chromium.StartAsync();
        var page = chromium.Page;
        var rows = Enumerable
            .Range(0, 12)
            .Select(row => $$"""{"question": "town {{row}}", "answer": "yes", "data_source": "atlas"}""");
        string[] command =
        [
            "train",
            "demo-tools",
            "--run",
            scratch["run"],
            "--steps",
            "2",
            "--model",
            RoomyStarter(),
            "--questions",
            scratch.Write("questions.jsonl", string.Join('\n', rows)),
            "--tools",
            scratch.Reward(ToolFile, "tools.py"),
            "--advantage",
            scratch.Reward(CreditFile, "credit.py"),
            .. StrataCli.Set(
                "data.eval=[]",
                "train.prompts=2",
                "train.samples=3",
                "train.dynamic-sampling=true",
                "prompts.tools={question}",
                "episode.max-turns=100",
                "episode.sequence-tokens=12000",
                "episode.turn-tokens=128",
                "episode.information-tokens=500",
                "context.keep-results=1",
                "context.drop-together=40",
                "context.dropped-note=-",
                "tools.processes=1"
            ),
        ];
        await using var run = new WatchedRun(command, heldIn: 2, ToolScript());
        await page.GotoAsync(await run.UntilHeldAsync());
        await AssertShownAsync(chromium, (id, value) => page.FillAsync(id, value));

        run.GoOn();
        (await run.Exit).Succeeded();
        await chromium.OpenFileAsync(Path.Combine(scratch["run"], "report.html"));
        await page.SelectOptionAsync("#step", "1");
        await AssertShownAsync(chromium, (id, value) => page.SelectOptionAsync(id, value));
        await page.SetViewportSizeAsync(360, 700);
        await page.WaitForFunctionAsync("() => document.documentElement.scrollWidth <= 360");
    }

    [Fact]
    public async Task An_outside_agents_turns_are_shown_on_their_branches()
    {
        await using var chromium = await Chromium.StartAsync();
        string[] command =
        [
            "train",
            "demo-tools",
            "--run",
            scratch["run"],
            "--steps",
            "1",
            "--agent",
            scratch.Reward(AgentFile, "agent.py"),
            .. StrataCli.Set("data.eval=[]", "train.prompts=1", "train.samples=1", "agent.processes=1"),
        ];
        await using var run = new WatchedRun(command, script: _ => OfTools.Encode("the town"));
        (await run.Exit).Succeeded();
        await chromium.OpenFileAsync(Path.Combine(scratch["run"], "report.html"));
        await chromium.UntilAsync(".facts", "4 turns · 2 branches");
        Assert.Equal(["branch 1", "branch 2", "branch 1", "branch 1"], await chromium.TextsAsync(".branch"));
        var turns = await chromium.TextsAsync(".turn");
        Assert.Contains("Branch 2 begins here, from the start: the agent began a new history.", turns[1]);
        Assert.Matches("It goes on from turn 1.*the helper has found it.*now answer", turns[2]);
    }

    private static async Task AssertShownAsync(Chromium chromium, Func<string, string, Task> choose)
    {
        var page = chromium.Page;
        await chromium.UntilAsync(
            "#about",
            "Step 1, prompt 0: advantages by credit.py:compute_advantages, with dynamic sampling."
        );
        Assert.Contains("passed over those from 2 on", await page.InnerTextAsync("#extent"));
        Assert.Equal(
            ["InvalidOperationException: Out of <b>ink</b>."],
            await chromium.TextsAsync(".left-out .failure")
        );

        // The long episode is a line for each turn, in a box that fits the screen.
        var longest = page.Locator(".episode", new() { HasText = "100 turns · 3 branches · lookup ×99" });
        Assert.Equal(
            (100, 1),
            (await longest.Locator(".turn").CountAsync(), await longest.Locator(".turn[open]").CountAsync())
        );
        Assert.InRange((await longest.BoundingBoxAsync())!.Height, 300, 900);
        var seventh = longest.Locator(".turn").Nth(6);
        Assert.Equal(
            """Turn 7branch 1+3.500lookup: {"key":"7"}""",
            (await seventh.TextContentAsync())!.Replace("\": \"", "\":\"")
        );
        await seventh.Locator("summary").ClickAsync();
        Assert.Equal("<i>7</i> the", await seventh.Locator(".part.result span").TextContentAsync());
        await chromium.PhotographAsync(page.Url.StartsWith("file") ? "long-report" : "long-live");

        await choose("#prompt", "1");
        await chromium.UntilAsync("#about", "Calls: lookup ×1, fetch ×1 (1 failed).");
        Assert.Contains("no such page", await page.InnerTextAsync(".part.result.failed"));
        await page.ClickAsync(".part.result button");
        Assert.Equal(
            $"<i>long</i>{string.Concat(Enumerable.Repeat(" the", 400))}",
            (await chromium.TextsAsync(".part.result span"))[0]
        );
        await chromium.PhotographAsync(page.Url.StartsWith("file") ? "calls-report" : "calls-live");
        await choose("#prompt", "2");
        await chromium.UntilAsync("#about", "Dynamic sampling passed this group over");
        Assert.Equal(["Not trained on · 3 of 3 rollouts · mean reward 1"], await chromium.TextsAsync("#strata h3"));

        await page.ClickAsync("#finder > summary");
        async Task<IEnumerable<string>> FindAsync(string field, string value)
        {
            await page.EvaluateAsync("byId('filter').reset()");
            await (
                field == "ended"
                    ? page.SelectOptionAsync("[name=ended]", value)
                    : page.FillAsync($"[name={field}]", value)
            );
            await page.ClickAsync("#find");
            await chromium.UntilAsync("#found-count", "in 3 of the 3 prompts of step 1");
            return (await chromium.TextsAsync("#found .note")).Select(found =>
                found.Split(" · ")[0]["prompt ".Length..]
            );
        }
        Assert.Equal(9, (await FindAsync("source", "ATLAS")).Count());
        Assert.Empty(await FindAsync("source", "nq"));
        Assert.Equal(["0 #1", "1 #1", "1 #2"], await FindAsync("most-reward", "0.5"));
        Assert.Equal(["0 #0"], await FindAsync("least-searches", "50"));
        Assert.Equal(["0 #2"], await FindAsync("ended", "failed"));
        Assert.Equal(["1 #0"], await FindAsync("text", "no such page"));
        await page.ClickAsync("#found button");
        await chromium.UntilAsync(".episode[open]", "no such page");
        Assert.Equal(0, await page.Locator("#strata i, #strata .failure b").CountAsync());
    }

    /// <summary>In step 1, the first prompt's rollouts are all right, and the second has one of 100 turns and one that fails.</summary>
    private static Func<GenerationRequest, int[]> ToolScript()
    {
        var places = (
            from slot in Enumerable.Range(0, 8)
            from step in Enumerable.Range(1, 2)
            from sample in Enumerable.Range(0, 3)
            from turn in Enumerable.Range(0, 101)
            select (Step: step, Slot: slot, Sample: sample, Turn: turn)
        ).ToDictionary(at => Seeds.Derive(Seeds.Derive(1, at.Step, at.Slot, at.Sample), at.Turn));
        static string Call(string tool, string name, object value) =>
            $$$"""<tool_call>{"name":"{{{tool}}}","arguments":{"{{{name}}}":"{{{value}}}"}}</tool_call>""";
        return request =>
            OfTools.Encode(
                places[request.Seed] switch
                {
                    (1, 1, 0, < 99 and var turn) => Call("lookup", "key", turn + 1),
                    (1, 1, 2, _) => throw new InvalidOperationException("Out of <b>ink</b>."),
                    (1, 2, 0, 0) => Call("lookup", "key", "long") + Call("fetch", "url", "x"),
                    (1, 0, _, _) or (_, _, 0, _) => "<answer> yes </answer>",
                    _ => "<answer> no </answer>",
                }
            );
    }

    private string RoomyStarter()
    {
        var folder = Directory.CreateDirectory(scratch["model"]).FullName;
        foreach (var file in Directory.GetFiles(DemoFiles.PathOf("tool-starter")))
            File.Copy(file, Path.Combine(folder, Path.GetFileName(file)));
        scratch.Write("model/config.json", File.ReadAllText(scratch["model/config.json"]).Replace("4096", "16384"));
        return folder;
    }

    private static double Parse(string number) => double.Parse(number.Replace(" ", ""), CultureInfo.InvariantCulture);

    private static double SumOf(string terms) =>
        Term()
            .Matches(terms)
            .Sum(term =>
                term.Groups["factor"].Captures.Aggregate(1.0, (product, factor) => product * Parse(factor.Value))
            );

    [GeneratedRegex(@"^#(?<sample>\d+).*?(advantage|score) (?<advantage>[-+]?[\d.]+)(= (?<sum>.*))?$")]
    private static partial Regex Summary();

    [GeneratedRegex(@"((?<factor>-? ?[\d.]+) × )?(?<factor>-? ?[\d.]+) \(")]
    private static partial Regex Term();
}
