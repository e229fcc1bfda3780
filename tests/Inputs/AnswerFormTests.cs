using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Model.Text;
using Strata.Search.Protocol;
using Strata.Search.Questions;
using Strata.Search.Rewards;

namespace Strata.Tests.Inputs;

public class AnswerFormTests
{
    private static readonly Question Asked = new("0", "Where?", ["Relda"], "", []);

    [Theory]
    [InlineData("<think>use <answer> tags</think><answer> Relda </answer>", ActionKind.Answer, "Relda")]
    [InlineData("use <answer> tags</think>\n<answer> Relda </answer>", ActionKind.Answer, "Relda")]
    [InlineData("<think>no <search> now</think><answer> Relda </answer>", ActionKind.Answer, "Relda")]
    [InlineData("I will use <answer> tags: <answer> Relda </answer>", ActionKind.Answer, "Relda")]
    [InlineData("<think>it is Relda <answer> Relda </answer>", ActionKind.Answer, "Relda")]
    [InlineData("<think>I need <search> Kimvo </search>", ActionKind.Search, "Kimvo")]
    [InlineData("<think>it goes between <answer> and </answer>", ActionKind.None, "")]
    [InlineData("it goes between `<answer>` and `</answer>", ActionKind.None, "")]
    [InlineData("<think>a conjunction</think><answer> and </answer>", ActionKind.Answer, "and")]
    [InlineData(
        @"<answer> The answer is \[ \boxed{\text{Old {R}elda}} \] </answer>",
        ActionKind.Answer,
        @"\text{Old {R}elda}"
    )]
    [InlineData(@"<answer>\boxed{\text{Old}\ Relda}</answer>", ActionKind.Answer, "Old Relda")]
    [InlineData("<answer>\boxed{Relda}</answer>", ActionKind.Answer, "Relda")]
    [InlineData(@"So it is \boxed{Relda}.", ActionKind.Answer, "Relda")]
    [InlineData(@"<think>perhaps \boxed{Furdo}</think> in \boxed{} form", ActionKind.None, "")]
    public void A_turns_action_is_what_the_model_meant(string turn, ActionKind kind, string content) =>
        Assert.Equal(new AgentAction(kind, content), TagProtocol.Parse(turn));

    [Fact]
    public void A_boxed_prediction_scores_as_what_is_in_the_box() =>
        Assert.Equal(
            (1, 1),
            (AnswerScores.ExactMatch(@"\boxed{Relda}", ["Relda"]), AnswerScores.F1("\boxed{Relda}", ["Relda"]))
        );

    [Fact]
    public async Task Saying_both_yes_and_no_earns_nothing() =>
        Assert.Equal([0, 0], (await ScoreAsync("yes-no.jsonl")).Rows.Select(row => (double)row["f1"]!));

    [Fact]
    public async Task A_gold_that_normalises_to_nothing_keeps_its_published_score_and_earns_no_reward()
    {
        var scored = await ScoreAsync("gold-normalises-to-nothing.jsonl");
        Assert.Equal([1, 1], scored.Rows.Select(row => (double)row["em"]!));
        Assert.Contains("2 of 2 rows", scored.Errors);
        var attempt = new Attempt(Asked with { Answers = ["A-"] }, ".", ["<answer> . </answer>"], 0);
        Assert.Equal((0, 0), (new ExactMatchReward().Score(attempt), new F1Reward().Score(attempt)));
    }

    [Theory]
    [InlineData("NaN", "is NaN")]
    [InlineData("\"\"", "is empty")]
    [InlineData("\" \"", "is blank")]
    [InlineData("[1]", "is a list")]
    public async Task An_error_says_what_is_wrong_with_a_value(string reward, string complaint)
    {
        using var scratch = new Scratch();
        var file = scratch.Write("rollouts.jsonl", $$"""{"prompt": 1, "reward": {{reward}}, "searches": 1}""");
        (await StrataCli.RunAsync("advantages", file)).AssertRefused("line 1", $"\"reward\" {complaint}");
    }

    [Theory]
    [InlineData("opens-a-thought.jinja", "hm</think>", 1)]
    [InlineData("opens-a-thought.jinja", "hm", 0)]
    [InlineData("thinks-by-default.jinja", "hm</think>", 1)]
    [InlineData("llama-default-system.jinja", "hm</think>", 0)]
    public void The_format_reward_knows_whether_the_template_has_opened_a_thought(
        string file,
        string thought,
        double reward
    )
    {
        var template = ChatTemplates.For(
            TinyModels.Starter,
            File.ReadAllText(TestSetup.Data($"../cases/templates/{file}"))
        );
        var text = new EpisodeText(TinyModels.StarterTokenizer, template);
        var turn = new Segment { Kind = SegmentKind.Generated, Text = $"{thought}<answer> Relda </answer>" };
        var episode = new Episode(Asked, text.Prompt([new("user", Asked.Text)]), [turn]);
        Assert.Equal(reward, episode.Score("Relda", new FormatAndF1Reward(), text).Reward);
    }

    private static Task<CliResult> ScoreAsync(string file) =>
        StrataCli.RunAsync("score", TestSetup.Data($"../cases/scores/{file}"), "--json");
}
