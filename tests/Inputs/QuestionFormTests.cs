using System.Text.Json.Nodes;
using ParquetSharp;

namespace Strata.Tests.Inputs;

/// <summary>Question files in the shapes that public ones have.</summary>
public sealed class QuestionFormTests : IDisposable
{
    private const string Asked = "What is the birthplace of Kimvo?";
    private const string Good = $$"""{"question": "{{Asked}}", "answer": "Relda"}""" + "\n";
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("gold-as-json-text.jsonl", "Relda|Old Relda", "Relda")]
    [InlineData("python-dict-cell.csv", "Paris")]
    [InlineData("extra-gold-column.jsonl", "Old Relda|Relda")]
    [InlineData("list-of-lists.parquet", "x1|x2")]
    [InlineData("problem-column.csv", "Relda")]
    [InlineData("final-answer-column.jsonl", "Relda")]
    [InlineData("answer-in-two-cases.json", "Relda")]
    public async Task The_golds_of_a_public_case_are_found(string file, params string[] golds) =>
        Assert.Equal(golds, (await InspectAsync(Case(file))).Rows.Select(AnswersOf));

    [Theory]
    [InlineData("prompt-stored-as-text.jsonl", true)]
    [InlineData("other-instructions.jsonl", false)]
    public async Task The_question_is_found_within_a_stored_prompt(string file, bool isOwnPromptUsed) =>
        Assert.All((await InspectAsync(Case(file))).Rows, row =>
        {
            Assert.Equal((Asked, isOwnPromptUsed), ((string)row["question"]!, (bool)row["own_prompt"]!));
            Assert.All(row["prompt"]!.AsArray(), message =>
                Assert.StartsWith("Use <search>", (string)message!["content"]!)
            );
        });

    [Theory]
    [InlineData("\"answer\": \"[1, 2]\"", "[1, 2]")]
    [InlineData("\"answer\": \"(0, 1)\"", "(0, 1)")]
    [InlineData("\"answers\": \"[1969, 1970]\"", "1969|1970")]
    [InlineData("\"answer\": \"['x' 'b']\"", "x|b")]
    [InlineData("\"answer\": [\"('x', \\\"b's\\\")\"]", "x|b's")]
    [InlineData("\"answer\": \"[np.str_('x')]\"", "x")]
    [InlineData("\"answer\": [{\"text\": \"x\", \"answer_start\": 3}]", "x")]
    [InlineData("\"reward_model\": \"{'ground_truth': {'target': array(['x'], dtype=object)}, 'style': 'rule'}\"", "x")]
    [InlineData("\"answer\": \"'Allo 'Allo!\"", "'Allo 'Allo!")]
    public async Task A_cell_means_the_same_as_a_value_and_as_its_text(string field, string answers)
    {
        var result = await InspectAsync(scratch.Write("q.jsonl", $$"""{"question": "Q?", {{field}} }"""));
        Assert.Equal(answers, AnswersOf(result.Last));
        Assert.DoesNotContain("warning", result.Errors);
    }

    [Theory]
    [InlineData("\"answer\": \"['a', 'b\"", "looks like a list")]
    [InlineData("\"answer\": \"{'name': 'a'}\"", "looks like a list or a record")]
    [InlineData("\"answer\": \"Any of ['x', 'y']\"", "looks like a list")]
    [InlineData("\"answer\": \"A-\"", "earns no reward")]
    [InlineData("\"answer\": \"a1\", \"second_answer\": \"b\"", "\"second_answer\" is not used")]
    public async Task A_doubtful_gold_earns_a_warning_with_its_line_and_count(string field, string warning)
    {
        var errors = (await InspectAsync(scratch.Write("q.jsonl", Good + $$"""{"question": "Q?", {{field}} }""")))
            .Succeeded()
            .Errors;
        Assert.Contains("q.jsonl, line 2 (1 of 2 rows)", errors);
        Assert.Contains(warning, errors);
    }

    [Fact]
    public async Task A_role_is_read_in_any_spelling()
    {
        const string row =
            """{"prompt": [{"role": "System", "content": "S"}, {"role": " human", "content": "Q?"}], "answer": "x"}""";
        var prompt = (await InspectAsync(scratch.Write("q.jsonl", row))).Last["prompt"]!.AsArray();
        Assert.Equal(["system", "user"], prompt.Select(message => (string)message!["role"]!));
    }

    [Fact]
    public async Task Ciphertext_earns_a_warning() =>
        Assert.Contains("encrypted", (await InspectAsync(Case("encrypted.csv"))).Succeeded().Errors);

    [Fact]
    public async Task A_passage_before_the_question_is_kept_and_templated_text_that_is_unknown_is_refused()
    {
        const string prompt = "Context: Kimvo had no answer. Question: Who?";
        Assert.Equal(
            prompt,
            (string)
                (await InspectAsync(scratch.Write("a.jsonl", $$"""{"prompt": "{{prompt}}", "answer": "x"}"""))).Last[
                    "question"
                ]!
        );
        (
            await InspectAsync(scratch.Write("b.jsonl", """{"prompt": "<s>[INST] Who? [/INST]", "answer": "x"}"""))
        ).AssertRefused("line 1", "chat template");
    }

    [Fact]
    public async Task Parquet_with_pages_of_version_2_is_read() =>
        Assert.Equal(
            Enumerable.Range(0, 6).Select(number => $"what is item number {number}?"),
            (await InspectAsync(Case("page-v2.parquet"))).Rows.Select(row => (string)row["question"]!)
        );

    [Fact]
    public async Task A_parquet_column_of_any_type_is_read()
    {
        Column[] columns =
        [
            new Column<string>("question"),
            new Column<DateOnly>("answer"),
            new Column<uint>("id"),
            new Column<int[][]>("aug_answer"),
        ];
        using (var file = new ParquetFileWriter(scratch["q.parquet"], columns))
        {
            using var group = file.AppendRowGroup();
            void Write<T>(T value)
            {
                using var column = group.NextColumn().LogicalWriter<T>();
                column.WriteBatch([value]);
            }
            Write("When?");
            Write(new DateOnly(1969, 7, 20));
            Write(7u);
            Write<int[][]>([
                [1],
                [],
                [2, 3],
            ]);
            file.Close();
        }
        var row = (await InspectAsync(scratch["q.parquet"])).Last;
        Assert.Equal(("7", "1969-07-20|1|2|3"), ((string)row["id"]!, AnswersOf(row)));
    }

    [Fact]
    public async Task Settings_name_any_other_columns_and_a_refusal_lists_those_found()
    {
        var file = scratch.Write("q.jsonl", """{"Frage": "Wo?", "meta": {"Ort": "Relda"}, "auch": ["Old Relda"]}""");
        (await InspectAsync(file)).AssertRefused("line 1", "\"Frage\", \"meta\", \"auch\"", "data.columns.question");
        var named = await InspectAsync(
            file,
            "--set",
            "data.columns.question=Frage",
            "--set",
            "data.columns.answers=[meta.Ort, auch]"
        );
        Assert.Equal("Relda|Old Relda", AnswersOf(named.Last));
        var table = scratch.Write("q.csv", "Frage,Ort\nWo?,Relda\n");
        (await InspectAsync(table)).AssertRefused("\"Frage\", \"Ort\"", "data.columns.question");
        Assert.Equal(
            "Relda",
            AnswersOf(
                (
                    await InspectAsync(
                        table,
                        "--set",
                        "data.columns.question=Frage",
                        "--set",
                        "data.columns.answers=Ort"
                    )
                ).Last
            )
        );
    }

    [Fact]
    public async Task Shards_in_a_folder_or_under_a_pattern_are_one_set_but_two_splits_are_not()
    {
        scratch.Write("set/README.md", "About");
        scratch.Write("set/train-00000-of-00002.jsonl", Good);
        scratch.Write("set/train-00001-of-00002.jsonl", Good);
        foreach (var path in (string[])[scratch["set"], scratch["set/*.jsonl"], scratch["**/train-*"]])
            Assert.Equal(
                ["0 set", "1 set"],
                (await InspectAsync(path)).Rows.Select(row => $"{row["id"]} {row["source"]}")
            );
        scratch.Write("set/test-00000-of-00001.jsonl", Good);
        (await InspectAsync(scratch["set"])).AssertRefused("\"test\" and \"train\"");
        (await InspectAsync(scratch["set/*.csv"])).AssertRefused("no files");
    }

    [Fact]
    public async Task Files_of_one_name_are_scored_by_their_folders()
    {
        var rows = (
            await StrataCli.RunAsync(
                "eval",
                "--model",
                "demo:starter",
                "--questions",
                Case("alpha_bench/test.jsonl"),
                Case("beta_bench/test.jsonl"),
                "--json"
            )
        ).Rows;
        Assert.Equal(
            [("alpha_bench", 1.0), ("beta_bench", 0.0)],
            rows.Take(2).Select(row => ((string)row["source"]!, (double)row["em"]!))
        );
    }

    [Theory]
    [InlineData("one-blank-gold.jsonl", "1 of 4 rows", "is blank", "3 questions")]
    [InlineData("two-long-prompts.jsonl", "2 of 5 rows", "episode.sequence-tokens", "3 questions")]
    public async Task Bad_rows_are_all_counted_and_can_be_left_out(string file, string count, string cause, string left)
    {
        string[] command = [.. StrataCli.SmallDemo(scratch["run"], steps: 1), "--questions", Case(file)];
        (await StrataCli.RunAsync(command)).AssertRefused(count, cause, "line 4", "data.bad-rows=skip");
        var errors = (await StrataCli.RunAsync([.. command, "--set", "data.bad-rows=skip"])).Succeeded().Errors;
        Assert.Contains($"{count} are left out", errors);
        Assert.Contains(left, errors);
    }

    internal static string Case(string name) => TestSetup.Data($"../cases/questions/{name}");

    private static string AnswersOf(JsonNode row) => string.Join('|', row["answers"]!.AsArray());

    private static Task<CliResult> InspectAsync(string path, params string[] more) =>
        StrataCli.RunAsync(["inspect", "questions", path, "--json", .. more]);
}
