using System.Text.Json.Nodes;
using Strata.Tests.Supervised;
using static Strata.Tests.Supervised.SftCli;

namespace Strata.Tests.Inputs;

/// <summary>Questions and corpora as other people's pipelines leave them.</summary>
public sealed class PipelineFileTests : IDisposable
{
    private const string LeftOut = "the messages after the user's last are left out";
    private const string Teaching = $"Use <search> words </search>. Question: {Asked}";
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_chat_that_ends_with_its_answer_is_trained_on_without_it()
    {
        var file = Case("questions/chat-ends-with-the-answer.jsonl");
        var trained = await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["run"], steps: 1), "--questions", file]);
        Assert.Contains(LeftOut, trained.Succeeded().Errors);
        Assert.DoesNotMatch(@"\| .*Relda", trained.Errors);

        (await StrataCli.RunAsync("replay", scratch["run"], "--export", scratch["played"])).Succeeded();
        var prompt = JsonNode.Parse(File.ReadLines(scratch["played"]).First())!["prompt"]!.AsArray();
        Assert.Equal(Teaching, (string)Assert.Single(prompt)!["content"]!);
    }

    [Fact]
    public async Task A_tools_result_is_not_taken_for_the_question()
    {
        var result = await InspectAsync(Case("questions/chat-with-results.jsonl"));
        Assert.Equal((Asked, "[]"), ((string)result.Last["question"]!, result.Last["prompt"]!.ToJsonString()));
        Assert.Contains(LeftOut, result.Errors);
    }

    [Fact]
    public async Task No_form_of_chat_keeps_an_answer_in_its_prompt()
    {
        object reply = Message("assistant", Answer);
        var file = new SftCli(scratch).Write(
            new
            {
                answer = "Relda",
                prompt = $"<|im_start|>user\n{Teaching}<|im_end|>\n<|im_start|>assistant\n{Answer}<|im_end|>",
            },
            new
            {
                answer = "Relda",
                conversations = new[]
                {
                    new { from = "human", value = Teaching },
                    new { from = "gpt", value = Answer },
                },
            },
            new
            {
                answer = "Relda",
                question = Asked,
                messages = new[] { Message("system", Teaching), reply },
            },
            new
            {
                answer = "Relda",
                question = Asked,
                messages = new[] { Message("user", Teaching), reply, Message("user", "Sure?") },
            },
            new
            {
                answer = "Relda",
                messages = new[]
                {
                    Message("user", Teaching),
                    Message("assistant", SearchTurn),
                    Message("user", Hit),
                    reply,
                },
            }
        );
        var result = await InspectAsync(file);
        Assert.Contains($"(5 of 5 rows): {LeftOut}", result.Errors);
        Assert.All(result.Rows, row =>
            Assert.Equal(
                (Asked, Teaching),
                ((string)row["question"]!, (string)Assert.Single(row["prompt"]!.AsArray())!["content"]!)
            )
        );
    }

    [Fact]
    public async Task Columns_that_are_only_named_as_ShareGPTs_are_no_prompt()
    {
        var row = new
        {
            question = Asked,
            answer = "Relda",
            conversation = (string[])["Hello.", "Hi."],
            system = "v2",
        };
        Assert.Equal("[]", (await InspectAsync(new SftCli(scratch).Write(row))).Last["prompt"]!.ToJsonString());
    }

    [Fact]
    public async Task Worked_examples_stay_in_a_prompt_with_a_warning_if_one_gives_the_answer()
    {
        object[] messages =
        [
            Message("user", "Use <search>. Question: Where is Purko?"),
            Message("assistant", "<search> Purko </search>"),
            Message("user", "<information>In Relda.</information>"),
            Message("assistant", Answer),
            Message("user", Asked),
        ];
        var result = await InspectAsync(
            new SftCli(scratch).Write(new { messages, answer = "Relda" }, new { messages, answer = "Telmi" })
        );
        Assert.Equal(
            ["user", "assistant", "user", "assistant", "user"],
            result.Last["prompt"]!.AsArray().Select(message => (string)message!["role"]!)
        );
        Assert.Contains("(1 of 2 rows): an earlier turn of the prompt gives the gold answer", result.Errors);
        Assert.DoesNotContain(LeftOut, result.Errors);
    }

    [Fact]
    public async Task A_table_with_other_column_names_is_refused_with_them_and_the_setting_that_names_one()
    {
        var file = Case("questions/unknown-question-column.csv");
        (await InspectAsync(file)).AssertRefused("line 1", "\"id\", \"frage\", \"answer\"", "data.columns.question");
        var named = await InspectAsync(file, "--set", "data.columns.question=frage");
        Assert.Equal("Where was Kimvo born?", (string)named.Last["question"]!);

        var corpus = scratch.Write("corpus.csv", "Export of March\n\nnr;absatz\n1;Otters swim.\n");
        (await StrataCli.RunAsync("inspect", "corpus", corpus)).AssertRefused(
            "line 3",
            "\"absatz\"",
            "data.columns.text"
        );
    }

    [Theory]
    [InlineData("webwalker/test.jsonl", "webwalker")]
    [InlineData("webwalker/data/validation-00000-of-00001.jsonl", "webwalker")]
    [InlineData("webwalker/hard.jsonl", "hard")]
    [InlineData("webwalker/dev.jsonl webwalker/test.jsonl", "dev test")]
    [InlineData("gaia/dev.jsonl webwalker/test.jsonl", "gaia webwalker")]
    public async Task A_file_named_only_for_its_split_takes_its_folders_name(string files, string sources)
    {
        foreach (var file in files.Split(' '))
            scratch.Write(file, """{"question": "Who?", "answer": "Relda"}""");
        var result = await InspectAsync(scratch[files.Contains(' ') ? "*/*.jsonl" : files]);
        Assert.Equal(sources.Split(' '), result.Rows.Select(row => (string)row["source"]!));
    }

    [Fact]
    public async Task A_corpus_row_with_no_passage_is_skipped_only_on_request_and_is_always_counted()
    {
        string[] corpus = ["--corpus", Case("corpus/one-null-passage.jsonl")];
        string[] skipping = ["--set", "data.bad-rows=skip"];
        foreach (
            var command in (string[][])
                [
                    ["index", .. corpus, "--out", scratch["index"]],
                    ["search", "Purko", .. corpus],
                ]
        )
        {
            (await StrataCli.RunAsync(command)).AssertRefused("line 2", "data.bad-rows=skip");
            for (var time = 0; time < 2; time++)
                Assert.Contains(
                    "1 of 3 rows",
                    (await StrataCli.RunAsync([.. command, .. skipping])).Succeeded().Errors
                );
            (await StrataCli.RunAsync(command)).AssertRefused("line 2", "data.bad-rows=skip");
        }
        var shown = await StrataCli.RunAsync(["inspect", "corpus", corpus[1], "--json", .. skipping]);
        Assert.Equal(["1", "3"], shown.Rows.Select(row => (string)row["id"]!));
    }

    [Fact]
    public async Task Rows_after_a_skipped_one_still_match_their_vectors_in_a_faiss_file()
    {
        var withGap = Case("corpus/one-null-passage.jsonl");
        var whole = scratch.Write("whole.jsonl", File.ReadAllText(withGap).Replace("null", "\"Otters swim.\""));
        (
            await StrataCli.RunAsync([
                "index",
                "--corpus",
                whole,
                "--out",
                scratch["whole"],
                .. RealEncoder.Arctic.Flags,
            ])
        ).Succeeded();
        string[] faiss = ["--faiss", scratch["whole/vectors.faiss"], "--set", "data.bad-rows=skip"];
        (
            await StrataCli.RunAsync([
                "index",
                "--corpus",
                withGap,
                "--out",
                scratch["index"],
                .. faiss,
                .. RealEncoder.Arctic.Flags,
            ])
        ).Succeeded();

        var found = await StrataCli.RunAsync("search", "Who governs Purko?", "--index", scratch["index"], "--json");
        Assert.Equal(["3", "1"], found.Last["hits"]!.AsArray().Select(hit => (string)hit!["id"]!));
    }

    private static Task<CliResult> InspectAsync(string file, params string[] flags) =>
        StrataCli.RunAsync(["inspect", "questions", file, "--json", .. flags]);
}
