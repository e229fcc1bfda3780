using Strata.Search.Corpus;

namespace Strata.Tests.Inputs;

public sealed class CorpusFormTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData(
        """{"wikipedia_title": "Lowmere", "text": ["Lowmere\n", "A town by a lake.\n"]}""",
        "Lowmere",
        "A town by a lake."
    )]
    [InlineData(
        """{"Lowmere": ["A town.", " It has a lake.", "It is old."]}""",
        "Lowmere",
        "A town. It has a lake. It is old."
    )]
    [InlineData("title,text\nLowmere,\"['A town.', 'A lake.']\"", "Lowmere", "A town. A lake.")]
    [InlineData("""{"contents": "A town by a lake."}""", "", "A town by a lake.")]
    [InlineData("""{"contents": "A town.", "title": "Lowmere"}""", "Lowmere", "A town.")]
    public void A_row_gives_one_passage(string file, string title, string text)
    {
        var passage = Assert.Single(CorpusReader.Read(scratch.Write("corpus", file)));
        Assert.Equal((title, text), (passage.Title, passage.Text));
    }

    [Fact]
    public void Documents_are_cut_into_passages_of_about_100_words_and_no_word_is_lost()
    {
        var words = Enumerable.Range(0, 1000).Select(at => $"word{at}{(at % 7 == 6 ? "." : "")}").ToList();
        scratch.Write(
            "notes/deep/Long Story.md",
            string.Join("\r\n", words.Chunk(11).Select(line => string.Join(' ', line)))
        );
        scratch.Write("notes/北京.txt", string.Concat(Enumerable.Repeat("北京是中国的首都。", 100)));
        scratch.Write("notes/.git/ignored.txt", "Not the user's text.");
        var passages = CorpusReader.Read(scratch["notes"]).ToLookup(passage => passage.Title, passage => passage.Text);
        Assert.Equal(["Long Story", "北京"], passages.Select(document => document.Key));
        Assert.Equal(words, passages["Long Story"].SelectMany(text => text.Split(' ')));
        Assert.All(passages["Long Story"].SkipLast(1), text => Assert.InRange(text.Split(' ').Length, 90, 120));
        Assert.Equal(900, passages["北京"].Sum(text => text.Length));
        Assert.All(passages["北京"], text => Assert.InRange(text.Length, 1, 250));
    }

    [Fact]
    public async Task A_folder_is_searched_as_it_now_is_and_files_that_are_not_read_are_named()
    {
        var folder = scratch.CopyFolder(TestSetup.Data("../cases/corpus/documents"), "documents");
        Task<CliResult> SearchAsync(string query) => StrataCli.RunAsync("search", query, "--corpus", folder, "--json");
        Assert.Equal("lisbon", (string)(await SearchAsync("capital of Portugal")).Last["hits"]![0]!["title"]!);

        scratch.Write("documents/otter.txt", "An otter swims.");
        scratch.Write("documents/scan.pdf", "%PDF");
        var again = await SearchAsync("otter");
        Assert.Equal("otter", (string)again.Last["hits"]![0]!["title"]!);
        Assert.Contains("scan.pdf", again.Errors);
        (await StrataCli.RunAsync("index", "--corpus", folder, "--out", scratch["documents/index"])).AssertRefused(
            "inside the corpus"
        );
    }

    [Fact]
    public async Task Settings_name_other_columns_and_the_cached_index_follows_them()
    {
        var file = scratch.Write(
            "corpus.jsonl",
            """{"name": "Otter", "short": "It swims.", "long": "It swims in rivers."}"""
        );
        (await StrataCli.RunAsync("inspect", "corpus", file)).AssertRefused(
            "\"name\", \"short\", \"long\"",
            "data.columns.text"
        );
        foreach (var (column, text) in new[] { ("short", "It swims."), ("long", "It swims in rivers.") })
        {
            var found = await StrataCli.RunAsync(
                "search",
                "swims",
                "--corpus",
                file,
                "--json",
                "--set",
                $"data.columns.text={column}"
            );
            Assert.Equal(text, (string)found.Last["hits"]![0]!["text"]!);
        }
    }
}
