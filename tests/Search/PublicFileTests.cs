using Strata.Search.Corpus;
using Strata.Search.Questions;

namespace Strata.Tests.Search;

public class PublicFileTests
{
    private const string Seven = "nq triviaqa popqa hotpotqa 2wikimultihopqa musique bamboogle";

    [Theory]
    [InlineData("searchr1_train.parquet", 512, "nq hotpotqa", true)]
    [InlineData("searchr1_seven_benchmarks.parquet", 112, Seven, true)]
    [InlineData("deepresearcher_dev.parquet", 875, Seven, false)]
    [InlineData("verl_bamboogle.parquet", 125, "bamboogle", false)]
    [InlineData("verl_bamboogle.jsonl", 125, "bamboogle", false)]
    [InlineData("nq_open_dev.jsonl", 3610, "nq", false)]
    [InlineData("dpr_nq_test.tsv", 3610, "nq", false)]
    [InlineData("flashrag_nq.jsonl", 17, "nq", false)]
    [InlineData("hotpotqa_dev_500.jsonl", 500, "hotpotqa", false)]
    [InlineData("hotpotqa_train_100.json", 100, "hotpotqa", false)]
    [InlineData("musique_10.jsonl", 10, "musique", false)]
    [InlineData("2wiki_10.jsonl", 10, "2wikimultihopqa", false)]
    public void A_question_file_reads_whole(string name, int rows, string sources, bool ownPrompt)
    {
        var questions = Read(name);
        Assert.Equal(rows, questions.Count);
        Assert.Equal(
            sources.Split(' '),
            questions.Select(question => question.Source).Distinct().OrderBy(Sources.Rank)
        );
        Assert.All(questions, question =>
        {
            Assert.Equal(ownPrompt, question.Prompt.Count > 0);
            Assert.DoesNotContain("<search>", question.Text);
            Assert.All(question.Answers, answer => Assert.DoesNotMatch(@"^\[['""]|<\|", answer));
        });
    }

    [Fact]
    public void Files_that_hold_the_same_rows_read_the_same()
    {
        Assert.Equivalent(Read("verl_bamboogle.jsonl"), Read("verl_bamboogle.parquet"), strict: true);
        var open = Read("nq_open_dev.jsonl").ToDictionary(question => question.Text);
        // DPR's copy was tokenised, so only its letters and digits are the same.
        static string Bare(string text) => string.Concat(text.Where(char.IsLetterOrDigit));
        Assert.Equal(
            open.Keys.Select(Bare).Order(),
            Read("dpr_nq_test.tsv").Select(question => Bare(question.Text)).Order()
        );
        Assert.All(Read("flashrag_nq.jsonl"), question =>
            Assert.Equal(open[question.Text].Answers.Order(), question.Answers.Order())
        );
    }

    [Theory]
    [InlineData("wiki18_1000.jsonl", 1000, "Evan Morris", "Evan Morris Evan L. Morris")]
    [InlineData("hotpotqa_dev_500.jsonl", 4947, "Meet Corliss Archer", "Meet Corliss Archer, a program")]
    [InlineData("dpr_layout.tsv", 6, "Kangxi Emperor", "period of \"de facto\" power")]
    public void A_corpus_reads_whole(string name, int rows, string title, string text)
    {
        var passages = CorpusReader.Read(TestSetup.Data($"corpus/{name}")).ToList();
        Assert.Equal((rows, title), (passages.Count, passages[0].Title));
        Assert.Contains(text, passages[0].Text);
    }

    [Fact]
    public async Task A_cut_off_parquet_file_is_refused()
    {
        using var scratch = new Scratch();
        var cut = scratch.Write(
            "cut.parquet",
            File.ReadAllBytes(TestSetup.Data("questions/searchr1_train.parquet"))[..500_000]
        );
        (await StrataCli.RunAsync("inspect", "questions", cut)).AssertRefused("cut.parquet", "cut off");
    }

    private static List<Question> Read(string name) => QuestionReader.Read(TestSetup.Data($"questions/{name}"));
}
