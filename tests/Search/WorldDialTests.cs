using System.Text.Json.Nodes;
using Strata.Search.Demo;

namespace Strata.Tests.Search;

public class WorldDialTests
{
    [Fact]
    public void The_shortcut_noise_and_hops_are_as_dialled()
    {
        var files = DemoData.Files(new WorldDials { Shortcut = 0.3, Hops = [1, 3, 3] });
        var questions = Lines(files["train.jsonl"])
            .Select(line => JsonNode.Parse(line)!)
            .ToLookup(row => (string)row["data_source"]!);
        Assert.Equal((2000, 4000), (questions["1-hop"].Count(), questions["3-hop"].Count()));
        Assert.Equal(1.3, questions["3-hop"].Average(row => row["golden_answers"]!.AsArray().Count), 0.03);
        Assert.All(questions["1-hop"], row => Assert.Single(row["golden_answers"]!.AsArray()));
        Assert.All(questions["3-hop"].Where(row => row["golden_answers"]!.AsArray().Count == 2).Take(50), row =>
        {
            var words = ((string)row["question"]!).TrimEnd('?').Split(' ');
            Assert.Contains(
                $"{words[^1]} {DemoLanguage.Relations.Single(r => r.Noun == words[^3]).Phrase} "
                    + $"{row["golden_answers"]![1]}.",
                files["corpus.jsonl"]
            );
        });

        var noisy = DemoData.Files(new WorldDials { Noise = 0.2, Hops = [1] });
        Assert.Equal(
            0.2,
            Lines(noisy["corpus.jsonl"])
                .Zip(Lines(files["corpus.jsonl"]))
                .Average(pair => pair.First == pair.Second ? 0.0 : 1),
            0.02
        );
    }

    [Fact]
    public void The_teachers_follow_up_query_is_right_as_often_as_its_skill()
    {
        var teacher = new DemoTeacher(1);
        var right = Enumerable
            .Range(0, 3000)
            .Select(_ => teacher.Next(stopEarly: 0, skill: 0.25).Parts)
            .Where(parts => parts.Count > 3)
            .Average(parts =>
            {
                var phrase = DemoLanguage
                    .Relations.Single(relation => relation.Noun == parts[0].Text.Split(' ')[1])
                    .Phrase;
                return parts[1].Text.Contains($"{phrase} {parts[2].Text.Split(' ')[3]}.") ? 1.0 : 0;
            });
        Assert.Equal(0.25, right, 0.04);
    }

    [Fact]
    public async Task A_world_is_a_recipe_whose_starter_has_the_habit_asked_for()
    {
        using var scratch = new Scratch();
        (await StrataCli.RunAsync("world", "--out", scratch["a world"], "--skill", "1.5")).AssertRefused(
            "--skill",
            "0 to 1"
        );
        (
            await StrataCli.RunAsync(
                "world",
                "--out",
                scratch["a world"],
                "--stop-early",
                "0",
                "--hops",
                "2",
                "--steps",
                "30"
            )
        ).Succeeded();
        var score = Assert.Single(
            (await StrataCli.RunAsync("eval", "--recipe", scratch["a world/world.hocon"], "--json")).Rows
        );
        Assert.Equal("2-hop", (string)score["source"]!);
        Assert.True((double)score["searches"]! > 1.9 && (double)score["em"]! > 0.9, score.ToJsonString());
    }

    [Fact]
    public void Another_number_has_other_facts_and_questions()
    {
        var other = DemoData.Files(new WorldDials { Number = 1 });
        Assert.All(DemoData.Files(), file =>
            Assert.InRange(
                Lines(file.Value).Intersect(Lines(other[file.Key])).Count(),
                0,
                Lines(file.Value).Length / 50
            )
        );
    }

    private static string[] Lines(string text) => text.Split('\n', StringSplitOptions.RemoveEmptyEntries);
}
