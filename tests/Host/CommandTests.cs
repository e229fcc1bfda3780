using System.Text.Json;

namespace Strata.Tests.Host;

public sealed class CommandTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Advantages_groups_rows_by_prompt_and_keeps_their_order_and_fields()
    {
        var file = scratch.Write(
            "rollouts.jsonl",
            """
            {"prompt": "a", "reward": 1, "searches": 2, "note": [1]}
            {"prompt": 7, "reward": 1, "searches": 1}
            {"prompt": "a", "reward": 0, "searches": 1}
            """
        );
        var rows = (await StrataCli.RunAsync("advantages", file, "--alpha", "0.25", "--json")).Rows;
        Assert.Equal([0.75, 0, -0.75], rows.Select(row => Math.Round((double)row["advantage"]!, 4)));
        Assert.Equal("[1]", rows[0]["note"]!.ToJsonString());
    }

    [Fact]
    public async Task A_bad_row_is_named_and_nothing_is_printed()
    {
        var result = await StrataCli.RunAsync(
            "advantages",
            scratch.Write(
                "r.jsonl",
                """
                {"prompt": "a", "reward": 1, "searches": 2}

                {"prompt": "a", "reward": "high", "searches": 1}
                """
            ),
            "--json"
        );
        result.AssertRefused("r.jsonl, line 3", "reward");
        Assert.Empty(result.Output);
    }

    [Fact]
    public async Task Score_adds_exact_match_and_f1_to_each_row()
    {
        var rows = (
            await StrataCli.RunAsync(
                "score",
                scratch.Write(
                    "p.jsonl",
                    """
                    {"prediction": "The Nile", "golden_answers": ["nile"]}
                    {"prediction": "Nile river delta", "golden_answers": ["nile"]}
                    {"prediction": null, "golden_answers": ["nile"]}
                    """
                ),
                "--json"
            )
        ).Rows;
        Assert.Equal([(1, 1), (0, 0.5), (0, 0)], rows.Select(row => ((double)row["em"]!, (double)row["f1"]!)));
    }

    [Fact]
    public async Task Search_ranks_passages_and_reads_lucenes_syntax_as_words()
    {
        var corpus = scratch.Write(
            "corpus.jsonl",
            """
            {"id": "a", "contents": "\"Otters\"\nOtters swim in rivers."}
            {"id": "b", "contents": "\"Rivers\"\nA river runs to the sea. \u001b[2J"}
            {"id": "c", "contents": "\"Owls\"\nOwls fly."}
            """
        );
        async Task<string> HitsOf(string query) =>
            (await StrataCli.RunAsync("search", query, "--corpus", corpus, "--json")).Last["hits"]!.ToJsonString();

        var plain = await HitsOf("otter rivers");
        Assert.Equal(
            ["Otters", "Rivers"],
            JsonElement.Parse(plain).EnumerateArray().Select(hit => hit.GetProperty("title").GetString())
        );
        Assert.Equal(plain, await HitsOf("+(otter~ AND NOT -rivers*) OR *:* \"[\\ ^"));
        Assert.Equal("[]", await HitsOf("the"));
        Assert.Contains(@"sea. \x1b[2J", (await StrataCli.RunAsync("search", "sea", "--corpus", corpus)).Output);
    }

    [Fact]
    public async Task Sft_teaches_an_episode_that_ask_then_plays()
    {
        var lessons = scratch.Write(
            "lessons.jsonl",
            """
            {"question": "Who is the mayor?", "golden_answers": ["Barbo"]}
            {"question": "What is the neighbour?", "segments": [{"kind": "generated", "text": "<search> the </search>"}, {"kind": "information", "text": "\n\n<information></information>\n\n"}, {"kind": "generated", "text": "<answer> Telmi </answer>"}]}
            """
        );
        var trained = (
            await StrataCli.RunAsync(
                "sft",
                "demo",
                "--questions",
                lessons,
                "--out",
                scratch["model"],
                "--steps",
                "60",
                "--set",
                "sft.learning-rate=2e-3",
                "--json"
            )
        ).Last;
        Assert.True((double)trained["loss_after"]! < 0.1 * (double)trained["loss_before"]!);

        foreach (
            var (question, answer, searches) in new[]
            {
                ("Who is the mayor?", "Barbo", 0),
                ("What is the neighbour?", "Telmi", 1),
            }
        )
        {
            var asked = (
                await StrataCli.RunAsync("ask", question, "--model", scratch["model"], "--recipe", "demo", "--json")
            ).Last;
            Assert.Equal((answer, searches), ((string)asked["answer"]!, (int)asked["searches"]!));
        }
        (await StrataCli.RunAsync("sft", "demo", "--out", scratch["model"])).AssertRefused("already exists");
    }
}
