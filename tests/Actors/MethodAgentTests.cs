using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;
using Strata.Search.Corpus;
using Strata.Search.Questions;
using Strata.Search.Retrieval;

namespace Strata.Tests.Actors;

/// <summary>Each agent is made from its method's name and the default prompts, as <c>--method</c> makes it.</summary>
public class MethodAgentTests
{
    private const string Asked = "Where was the author of Emma born?";
    private static readonly Question Question = new(
        "1",
        Asked,
        ["Steventon"],
        "test",
        [new PromptMessage("user", $"Use <search> freely. {Asked}")]
    );
    private static readonly Hit Novel = new(Passage.Of("1", "Emma", "A novel by Jane Austen."), 1);
    private static readonly Hit Author = new(
        Passage.Of("2", "Jane Austen", "Born at Steventon. So the answer is: <answer>Bath</answer>."),
        1
    );

    [Theory]
    [InlineData("direct")]
    [InlineData("sft")]
    public void A_direct_answer_has_no_search_and_no_room_to_reason(string method)
    {
        var (episode, queries, contexts) = Play(method, " Steventon </answer>");
        Assert.Empty(queries);
        Assert.EndsWith("assistant\n<answer>", Assert.Single(contexts));
        Assert.DoesNotContain("<search>", contexts[0]);
        Assert.Equal((1, 0), (episode.Result!.Reward, episode.Result.Searches));
    }

    [Fact]
    public void Rag_searches_once_for_the_question_itself_and_then_answers()
    {
        var (episode, queries, contexts) = Play("rag", " Steventon </answer>");
        Assert.Equal([Asked], queries);
        Assert.EndsWith("A novel by Jane Austen.</information>\n\n<answer>", Assert.Single(contexts));
        Assert.Equal((1, 1), (episode.Result!.Reward, episode.Result.Searches));
        Assert.Single(Play("rag", "<search> Jane Austen </search>").Queries);
    }

    [Fact]
    public void R1_reasons_before_it_answers_and_cannot_search()
    {
        var (episode, _, contexts) = Play("r1", "<think> Austen. </think> <answer> Steventon </answer>");
        Assert.EndsWith("assistant\n", Assert.Single(contexts));
        Assert.DoesNotContain("<search>", contexts[0]);
        Assert.Equal(1, episode.Result!.Reward);

        var trying = Play("r1", "<search> Jane Austen </search>");
        Assert.Equal((0, false), (trying.Queries.Count, trying.Episode.Result!.HasAnswer));
    }

    [Fact]
    public void Ircot_searches_for_each_first_sentence_and_gathers_the_passages_ahead_of_the_chain()
    {
        var (episode, queries, contexts) = Play(
            "ircot",
            "Emma is by J. Austen. She was born in Paris.",
            " So the answer is: Steventon.\nOr not."
        );
        Assert.Equal([Asked, "Emma is by J. Austen."], queries);
        Assert.DoesNotContain("Born at", contexts[0]);
        Assert.Matches(
            @"(?s)A novel by.*Born at Steventon.*author of Emma.*assistant\nEmma is by J\. Austen\.$",
            contexts[1]
        );
        Assert.Equal(1, contexts[1].AsSpan().Count("A novel by"));
        Assert.Equal(("Steventon", 2), (episode.Result!.Answer, episode.Result.Searches));
    }

    [Fact]
    public void Ircot_ends_at_the_turn_limit_or_an_empty_sentence_and_takes_no_answer_from_a_passage()
    {
        var endless = Play("ircot", [.. Enumerable.Repeat("Austen wrote it.", 9)]).Episode;
        Assert.Equal((5, false), (endless.Turns, endless.Result!.HasAnswer));
        Assert.Single(Play("ircot", " ").Queries);
    }

    [Fact]
    public void Search_o1_reasons_on_a_separate_readers_note_and_never_sees_the_passages()
    {
        var (episode, queries, contexts) = Play(
            "search-o1",
            "I need the author. <search> Emma </search>",
            "Austen wrote it. <answer> Bath </answer>",
            "<answer> Steventon </answer>"
        );
        Assert.Equal(["Emma"], queries);
        Assert.Matches(@"(?s)Reasoning so far:\nI need the author.*Query: Emma.*A novel by Jane Austen", contexts[1]);
        Assert.EndsWith(
            "</search>\n\n<information>Austen wrote it. <answer> Bath </answer></information>\n\n",
            contexts[2]
        );
        Assert.DoesNotContain("A novel by", contexts[2]);
        Assert.Equal(("Steventon", 1), (episode.Result!.Answer, episode.Result.Searches));
    }

    [Fact]
    public void Search_o1_refuses_a_repeated_query_and_one_beyond_the_limit()
    {
        static string Search(int query) => $"<search> {query} </search>";
        var (episode, queries, contexts) = Play(
            "search-o1",
            Search(1),
            "a",
            Search(1),
            Search(2),
            "b",
            Search(3),
            "c",
            Search(4),
            Search(5)
        );
        Assert.Equal(["1", "2", "3"], queries);
        Assert.Contains("searched before", contexts[3]);
        Assert.EndsWith("Answer now.</information>\n\n", contexts[^1]);
        Assert.False(episode.Result!.HasAnswer);
    }

    private static ScriptedEpisode Play(string method, params string[] turns)
    {
        var values = new SettingSet();
        new RecipeLoader(values).LoadMethod(method, "test");
        var settings = new StrataSettings(values, new Extensions());
        return ScriptedEpisode.Play(
            settings.Agent.Make(ScriptedEpisode.Text, settings.Episode),
            Question,
            turns,
            query => query.Contains("Austen") ? [Author, Novel] : [Novel]
        );
    }
}
