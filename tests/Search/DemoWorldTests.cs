using System.Text.RegularExpressions;
using Strata.Host.Inputs;
using Strata.Search.Demo;
using Strata.Search.Indexes;
using Strata.Search.Questions;

namespace Strata.Tests.Search;

public partial class DemoWorldTests
{
    [Fact]
    public void No_entity_of_the_evaluation_is_seen_in_the_warm_start_or_in_rl()
    {
        var teacher = new DemoTeacher(1);
        var seen = Enumerable
            .Range(0, 2000)
            .SelectMany(_ => teacher.Next(0.3).Parts)
            .Select(part => part.Text)
            .Append(File.ReadAllText(DemoFiles.PathOf("train.jsonl")))
            .SelectMany(NamesIn)
            .ToHashSet();
        var evaluation = QuestionReader.Read(DemoFiles.PathOf("eval.jsonl"));

        Assert.Equal(300, evaluation.DistinctBy(question => question.Text).Count());
        Assert.True(seen.Count > 1500);
        Assert.DoesNotContain(
            evaluation.SelectMany(question => NamesIn($"{question.Text} {question.Answers[0]}")),
            seen.Contains
        );
    }

    [Fact]
    public async Task Every_evaluation_question_can_be_answered_by_following_its_chain_through_bm25()
    {
        using var scratch = new Scratch();
        new IndexBuilder(DemoFiles.PathOf("corpus.jsonl"), scratch["index"]).Build();
        using var retriever = IndexFolder.Open(scratch["index"]);
        foreach (var question in QuestionReader.Read(DemoFiles.PathOf("eval.jsonl")))
        {
            var words = question.Text.TrimEnd('?').Split(' ');
            var name = words[^1];
            foreach (
                var relation in words
                    .Reverse()
                    .SelectMany(word => DemoLanguage.Relations.Where(relation => relation.Noun == word))
            )
            {
                var hits = (await retriever.SearchAsync([$"{relation.Noun} of {name}"], 3))[0];
                name = Assert
                    .Single(hits, hit =>
                        hit.Passage.Text.StartsWith($"{name} {relation.Phrase} ", StringComparison.Ordinal)
                    )
                    .Passage.Text.TrimEnd('.')
                    .Split(' ')[^1];
            }
            Assert.Equal(question.Answers[0], name);
        }
    }

    private static IEnumerable<string> NamesIn(string text) => Name().Matches(text).Select(match => match.Value);

    [GeneratedRegex(@"\b[A-Z][a-z]{4}\b(?<!Title)")]
    private static partial Regex Name();
}
