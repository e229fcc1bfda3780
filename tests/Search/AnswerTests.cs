using System.Text.Json.Nodes;
using Strata.Search.Rewards;

namespace Strata.Tests.Search;

public class AnswerTests
{
    [Fact]
    public void Normalisation_matches_pythons()
    {
        var vectors = File.ReadAllLines(TestSetup.Data("vectors/answer_normalization.jsonl"))
            .Select(line => JsonNode.Parse(line)!)
            .ToList();
        Assert.Equal(25, vectors.Count);
        Assert.All(vectors, vector =>
            Assert.Equal((string)vector["normalized"]!, AnswerText.Normalize((string)vector["text"]!))
        );
    }

    [Theory]
    [InlineData("the Eiffel tower!", 1, 1, "Louvre", "Eiffel Tower")]
    [InlineData("Eiffel Tower in Paris", 0, 2 / 3.0, "Eiffel Tower")]
    [InlineData("New New York", 0, 0.8, "New York", "York")]
    [InlineData("", 0, 0, "The The")]
    [InlineData(null, 0, 0, "A")]
    [InlineData("The The", 1, 1, "The The")]
    public void An_answer_is_scored_against_its_best_gold(
        string? answer,
        double exactMatch,
        double f1,
        params string[] gold
    )
    {
        Assert.Equal(exactMatch, AnswerScores.ExactMatch(answer, gold));
        Assert.Equal(f1, AnswerScores.F1(answer, gold), 1e-12);
    }
}
