using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Host;
using Strata.Host.Terminal;
using Strata.Model.Advantages;
using Strata.Search.Corpus;
using Strata.Search.Questions;
using Strata.Search.Retrieval;

namespace Strata.Tests.Host;

public sealed class ExtensionTests : IDisposable
{
    private static readonly string[] Chosen =
    [
        "--retriever",
        "echo",
        "--set",
        "episode.agent=look-first",
        "--set",
        "train.reward=length",
        "--set",
        "advantage.strata=parity",
        "--set",
        "advantage.estimator=marked",
    ];

    private readonly Scratch scratch = new();

    private readonly StrataProgram program = new StrataProgram()
        .AddReward("length", attempt => attempt.Turns.Sum(turn => turn.Length))
        .AddStratumKey("parity", trajectory => trajectory.Sample % 2)
        .AddEstimator("marked", alpha => new Marked(alpha))
        .AddAgent("look-first", (text, settings) => new LookFirst(new TagAgent(text, settings)))
        .AddRetriever("echo", () => new Echo());

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_program_trains_resumes_and_replays_with_all_five_kinds_of_part()
    {
        var run = scratch["run"];
        (await RunAsync([.. StrataCli.SmallDemo(run, steps: 1), .. Chosen])).Succeeded();
        Assert.Equal(2, (int)(await RunAsync([.. StrataCli.SmallDemo(run, steps: 2), .. Chosen])).Last["steps"]!);
        Assert.True((bool)(await RunAsync("replay", run, "--verify", "--json")).Last["identical"]!);

        var episodes = (await RunAsync("replay", run, "--show", "--json")).Rows;
        Assert.Equal(2 * 4 * 8, episodes.Count);
        Assert.All(episodes, episode =>
        {
            var segments = episode["segments"]!
                .AsArray()
                .Select(segment => (Kind: (string)segment!["kind"]!, Text: (string)segment["text"]!))
                .ToList();
            Assert.Contains($"You asked: {episode["question"]}", segments[0].Text);
            Assert.Equal(
                segments.Where(segment => segment.Kind == "generated").Sum(turn => turn.Text.Length),
                (double)episode["reward"]!
            );
            Assert.Equal((int)episode["sample"]! % 2, (int)episode["stratum"]!);
            Assert.Equal(0.6 * (int)episode["stratum"]!, (double)episode["advantage"]!);
        });
        Assert.InRange(
            (int)(await RunAsync("ask", "Who?", "--model", Path.Combine(run, "model"), "--json")).Last["searches"]!,
            1,
            5
        );
        (await StrataCli.RunAsync("replay", run, "--verify")).AssertRefused(
            "run.hocon",
            "episode.agent is \"look-first\""
        );
    }

    [Fact]
    public async Task A_node_of_the_same_program_plays_with_its_parts()
    {
        using var database = new Postgres();
        var seed = $"127.0.0.1:{Tools.FreePort()}";
        using var stop = new StopSignal();
        var node = Task.Run(() =>
            StrataCli.RunAsync(program, ["node", "--roles", "rollout", "--join", seed, "--journal", database.Url], stop)
        );
        var trained = await RunAsync([
            .. StrataCli.SmallDemo(scratch["run"], steps: 1),
            .. Chosen,
            "--roles",
            "coordinator,learner",
            "--listen",
            seed,
            "--journal",
            database.Url,
        ]);
        stop.Raise(isCtrlC: false);

        Assert.Equal((0, 0), (trained.ExitCode, (await node).ExitCode));
        Assert.True((double)StrataCli.Metrics(scratch["run"])[0]["critic/rewards/mean"]! > 1);
        Assert.True(
            (bool)
                (await RunAsync("replay", scratch["run"], "--verify", "--json", "--journal", database.Url)).Last[
                    "identical"
                ]!
        );
    }

    [Theory]
    [InlineData("LENGTH", "registered twice")]
    [InlineData("http://host/", "is no name")]
    public void A_name_that_could_mislead_is_refused(string name, string cause) =>
        Assert.Contains(cause, Assert.Throws<ArgumentException>(() => program.AddReward(name, _ => 0)).Message);

    private Task<CliResult> RunAsync(params string[] arguments) => StrataCli.RunAsync(program, arguments);

    private sealed record Marked(double Alpha) : IAdvantageEstimator
    {
        public bool NeedsWholeBatch => false;

        public double[][] Estimate(IReadOnlyList<IReadOnlyList<Outcome>> groups) =>
            [.. groups.Select(group => group.Select(outcome => Alpha * outcome.Stratum).ToArray())];
    }

    private sealed class LookFirst(IAgent then) : IAgent
    {
        public Episode Begin(Question question) => then.Begin(question);

        public Move NextMove(Episode episode) =>
            episode.Segments.IsEmpty ? new Move.Retrieve(episode.Question.Text) : then.NextMove(episode);

        public Segment Observe(Episode episode, IReadOnlyList<Hit> hits) => then.Observe(episode, hits);
    }

    private sealed class Echo : IRetriever
    {
        public string Description => "an echo";

        public Task<IReadOnlyList<IReadOnlyList<Hit>>> SearchAsync(
            IReadOnlyList<string> queries,
            int topK,
            CancellationToken cancellation = default
        ) =>
            Task.FromResult<IReadOnlyList<IReadOnlyList<Hit>>>([
                .. queries.Select(query => new[] { new Hit(new Passage("0", $"T\nYou asked: {query}"), 1) }),
            ]);

        public void Dispose() { }
    }
}
