using System.Formats.Tar;
using System.IO.Compression;
using System.Text;
using Strata.Host.Settings.Recipes;
using Strata.Search.Corpus;
using Strata.Search.Files;
using Strata.Search.Questions;

namespace Strata.Tests.Search;

/// <summary>Files as people save them: the same rows as the clean file, or a message that names the cause.</summary>
public sealed class SavedFormTests : IDisposable
{
    private static readonly string[] Expected =
    [
        "Who sang \"Halo\", in 2008? → Beyoncé",
        "When did Apollo 11 land? → 1969",
    ];

    private static readonly Dictionary<string, string> Clean = new()
    {
        ["jsonl"] =
            "{\"question\": \"Who sang \\\"Halo\\\", in 2008?\", \"answer\": [\"Beyoncé\"]}\n{\"question\": "
            + "\"When did Apollo 11 land?\", \"answer\": 1969}\n",
        ["json"] =
            "[\n{\"question\": \"Who sang \\\"Halo\\\", in 2008?\",\n\"answer\": \"Beyoncé\"},\n{\"question\": "
            + "\"When did Apollo 11 land?\", \"answer\": [1969.0]}\n]\n",
        ["csv"] = "question,answer\n\"Who sang \"\"Halo\"\", in 2008?\",Beyoncé\nWhen did Apollo 11 land?,1969\n",
        ["semicolons"] =
            "question;answer;\n\"Who sang \"\"Halo\"\", in 2008?\";Beyoncé;\n;;\nWhen did Apollo 11 land?; 1969;\n",
        ["tsv"] = "question\tanswer\nWho sang \"Halo\", in 2008?\t['Beyoncé']\nWhen did Apollo 11 land?\t1969\n",
    };

    private static readonly Dictionary<string, Func<string, byte[]>> Forms = new()
    {
        ["clean"] = Encoding.UTF8.GetBytes,
        ["byte-order mark"] = text => Encoding.UTF8.GetBytes("\uFEFF" + text),
        ["UTF-16"] = text => Encoding.Unicode.GetBytes("\uFEFF" + text.ReplaceLineEndings("\r\n")),
        ["UTF-16, big-endian"] = text => Encoding.BigEndianUnicode.GetBytes("\uFEFF" + text),
        ["UTF-16, unmarked"] = Encoding.Unicode.GetBytes,
        ["CRLF"] = text => Encoding.UTF8.GetBytes(text.ReplaceLineEndings("\r\n")),
        ["CR"] = text => Encoding.UTF8.GetBytes(text.ReplaceLineEndings("\r")),
        ["blank rows"] = text => Encoding.UTF8.GetBytes("\n" + text.ReplaceLineEndings("\n \n\n")),
        ["no final newline"] = text => Encoding.UTF8.GetBytes(text.TrimEnd()),
        ["other letter case"] = text =>
            Encoding.UTF8.GetBytes(text.Replace("question", "Question").Replace("answer", "ANSWER")),
        ["gzip"] = text => Gzip(Encoding.UTF8.GetBytes(text)),
        ["gzip, in two members"] = text =>
            [.. Gzip(Encoding.UTF8.GetBytes(text[..9])), .. Gzip(Encoding.UTF8.GetBytes(text[9..]))],
        ["tar.gz"] = text => Gzip(Tar(text)),
    };

    private readonly Scratch scratch = new();

    public static TheoryData<string> Formats => [.. Clean.Keys];

    public static MatrixTheoryData<string, string> FormatsAndForms => new(Clean.Keys, Forms.Keys);

    public void Dispose() => scratch.Dispose();

    [Theory]
    [MemberData(nameof(FormatsAndForms))]
    public void A_saved_form_reads_as_the_clean_file(string format, string form) =>
        Assert.Equal(Expected, Read(Forms[form](Clean[format])));

    [Theory]
    [MemberData(nameof(Formats))]
    public void A_legacy_code_page_is_named_not_guessed(string format)
    {
        var bytes = Encoding.Latin1.GetBytes(Clean[format]);
        Assert.Matches(
            @"line [123]: byte 0xE9 is not UTF-8.*--encoding",
            Assert.Throws<InvalidDataException>(() => Read(bytes)).Message
        );
        Assert.Equal(Expected, Read(bytes, "windows-1252"));
        Assert.Equal(Expected, Read(Encoding.UTF8.GetBytes(Clean[format]), "windows-1252"));
    }

    [Theory]
    [InlineData("csv", "My questions, with answers\n\n")]
    [InlineData("semicolons", "sep=;\n")]
    [InlineData("tsv", "Exported questions\t\n")]
    public void A_title_above_the_header_is_passed_over(string format, string title) =>
        Assert.Equal(Expected, Read(Encoding.UTF8.GetBytes(title + Clean[format])));

    [Fact]
    public void A_recipe_reads_the_same_in_every_form() => Assert.All(Forms.Values, form =>
        {
            var settings = new SettingSet();
            new RecipeLoader(settings).Load(
                scratch.Write("recipe.hocon", form("# é\ndata {\n  questions = [\"é.csv\"]\n}\nseed = 5\n"))
            );
            Assert.Equal(("é.csv", "5"), (settings.List("data.questions")[0], settings.Text("seed")));
        });

    [Theory]
    [InlineData(
        """{"id": "a", "question": "Q?", "answer": "A", "context": {"title": ["T"], "sentences": [["S"]]}, "level": NaN}""",
        "Q? → A"
    )]
    [InlineData("id\tsubj\tquestion\tpossible_answers\n1\tX\tQ?\t\"[\"\"A\"\", \"\"B\\u00e9\"\"]\"", "Q? → A | Bé")]
    [InlineData("""{"question": "Q?", "answer": "A", "answer_aliases": ["B", "A"]}""", "Q? → A | B")]
    [InlineData(
        """{"prompt": [{"role": "user", "content": "Use <search>. Question: Q?\n"}], "reward_model": {"ground_truth": {"target": ["A"]}}}""",
        "Q? → A"
    )]
    [InlineData("\"Emma\" is by whom?\t[\"Austen's\", 'B']", "\"Emma\" is by whom? → Austen's | B")]
    [InlineData(",question,golden_answers\n0,\"Two\nlines?\",['A' 'B']", "Two\nlines? → A | B")]
    [InlineData("question,answer\nQ?,[Untitled]", "Q? → [Untitled]")]
    public void Other_layouts_are_recognised(string text, string expected) =>
        Assert.Equal([expected], Read(Encoding.UTF8.GetBytes(text)));

    [Theory]
    [InlineData(
        "{\"question\": \"Q\", \"answer\": \"A\"}\n{\"id\": 1, \"question\": \"Q\"}",
        "line 2: no answers",
        "found \"id\", \"question\""
    )]
    [InlineData("{\"question\": \"Q\", \"answer\": \"A\"}\n{\"question\": \"Q", "line 2", "cut off")]
    [InlineData("[{\"question\": \"Q\", \"answer\": \"A\"},\n", "line 2", "cut off")]
    [InlineData("{\"question\": \"Q\", \"answer\": \"A\"}\n{'question': 'Q'}", "line 2", "not valid JSON")]
    [InlineData("{\"question\": \"Q\", \"Question\": \"R\", \"answer\": \"A\"}", "line 1", "twice")]
    [InlineData("{\"question\": \"\\ud83d\", \"answer\": \"A\"}", "line 1", "surrogate")]
    [InlineData("question,answer\nQ?,A\nWho, then?,B", "line 3", "3 cells under 2 columns")]
    [InlineData("question,answer\n\"Q?,A\nR?,B", "line 2", "never closes")]
    [InlineData("Frage,Antwort\nWer,Sie", "line 1", "header row")]
    [InlineData("question,answer\n", "no rows")]
    [InlineData("", "no rows")]
    public void A_faulty_file_is_refused_with_its_line_and_cause(string text, params string[] mentions)
    {
        var message = Assert.Throws<InvalidDataException>(() => Read(Encoding.UTF8.GetBytes(text))).Message;
        Assert.All(["saved", .. mentions], mention => Assert.Contains(mention, message));
    }

    [Fact]
    public void Records_beyond_the_limits_are_refused()
    {
        string Refusal(string text) =>
            Assert.Throws<InvalidDataException>(() => Read(Encoding.UTF8.GetBytes(text))).Message;
        Assert.Contains("nested more than 64", Refusal("{\"a\": " + new string('[', 100_000)));
        Assert.Contains("over 16 MiB", Refusal("{\"a\": \"" + new string('x', InputLimits.RecordBytes + 1)));
        Assert.Contains("over 16 MiB", Refusal("question,answer\n" + new string('x', InputLimits.RecordBytes + 1)));
    }

    [Fact]
    public void An_archive_cut_at_any_byte_is_refused()
    {
        foreach (var whole in new[] { Forms["gzip"](Clean["jsonl"]), Forms["tar.gz"](Clean["csv"]) })
            Assert.All(Enumerable.Range(1, whole.Length - 1), length =>
                Assert.Throws<InvalidDataException>(() => Read(whole[..length]))
            );
    }

    [Fact]
    public void Damage_anywhere_gives_rows_or_a_clear_error_and_never_a_crash()
    {
        var random = new Random(18);
        Assert.All(Enumerable.Range(0, 2000), _ =>
        {
            var bytes = Forms.Values.ElementAt(random.Next(Forms.Count))(
                Clean.Values.ElementAt(random.Next(Clean.Count))
            );
            for (var hits = random.Next(1, 4); hits > 0; hits--)
                bytes[random.Next(bytes.Length)] =
                    random.Next(2) == 0 ? (byte)random.Next(256) : "\"\\{}[],\t\n'"u8[random.Next(10)];
            var failure = Record.Exception(() => Read(bytes));
            Assert.True(failure is null or InvalidDataException, failure?.ToString());
        });
    }

    [Theory]
    [InlineData("""{"id": "7", "contents": "\"The \"Title\"\"\nSome text."}""")]
    [InlineData("""{"ID": 7, "Title": "The \"Title\"", "Text": "Some text."}""")]
    [InlineData("id\ttext\ttitle\n7\t\"Some text.\"\t\"The \"\"Title\"\"\"\n")]
    public void Each_corpus_layout_gives_the_same_passage(string text) =>
        Assert.All(Forms.Values, form =>
            Assert.Equal(
                [new Passage("7", "\"The \"Title\"\"\nSome text.")],
                CorpusReader.Read(scratch.Write("corpus", form(text)))
            )
        );

    [Fact]
    public void A_passage_with_only_a_title_keeps_its_row() =>
        Assert.Equal(
            ["A", "B"],
            CorpusReader
                .Read(scratch.Write("corpus", "id\ttext\ttitle\n1\t\tA\n2\tx\tB\n"))
                .Select(passage => passage.Title)
        );

    [Theory]
    [InlineData("tq", "triviaqa")]
    [InlineData("mandarjoshi/trivia_qa", "triviaqa")]
    [InlineData("2wiki", "2wikimultihopqa")]
    [InlineData("searchR1_nq", "nq")]
    [InlineData("google-research-datasets/nq_open", "nq")]
    [InlineData("hotpotqa/hotpot_qa", "hotpotqa")]
    [InlineData("My Set", "My Set")]
    public void A_sources_spellings_map_to_one_name(string spelling, string name) =>
        Assert.Equal(name, Sources.Canonical(spelling));

    private static byte[] Gzip(byte[] bytes)
    {
        using var output = new MemoryStream();
        using (var gzip = new GZipStream(output, CompressionLevel.Optimal))
            gzip.Write(bytes);
        return output.ToArray();
    }

    private static byte[] Tar(string text)
    {
        using var output = new MemoryStream();
        using (var tar = new TarWriter(output))
        {
            tar.WriteEntry(
                new GnuTarEntry(TarEntryType.Directory, "data/") { ModificationTime = DateTimeOffset.UnixEpoch }
            );
            tar.WriteEntry(
                new GnuTarEntry(TarEntryType.RegularFile, "data/rows")
                {
                    DataStream = new MemoryStream(Encoding.UTF8.GetBytes(text)),
                    ModificationTime = DateTimeOffset.UnixEpoch,
                }
            );
        }
        return output.ToArray();
    }

    private List<string> Read(byte[] bytes, string? encoding = null) =>
        QuestionReader
            .Read(scratch.Write("saved", bytes), encoding)
            .ConvertAll(question => $"{question.Text} → {string.Join(" | ", question.Answers)}");
}
