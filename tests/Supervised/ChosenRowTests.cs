using static Strata.Tests.Supervised.SftCli;

namespace Strata.Tests.Supervised;

/// <summary>Which rows <c>sft</c> trains on, and which it holds out.</summary>
public sealed class ChosenRowTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly SftCli sft;

    public ChosenRowTests() => sft = new SftCli(scratch);

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_wrong_episode_of_an_evaluation_is_counted_and_can_be_left_out()
    {
        var file = Case("sft/right-and-wrong.jsonl");
        var all = await sft.OneStepAsync("demo", file);
        Assert.Matches(@"line 2 \(1 of 2 rows\): the episode is wrong.*--min-reward 1", all.Succeeded().Errors);

        var right = await sft.OneStepAsync("demo", file, "--min-reward", "1");
        Assert.Contains("1 of 2 rows have a reward of 1 or more", right.Errors);
        Assert.Equal(Outcome(await sft.OneStepAsync("demo", sft.Write(Answering(Asked, "Relda")))), Outcome(right));
        Assert.NotEqual(Outcome(all), Outcome(right));
    }

    [Fact]
    public async Task A_rows_reward_counts_before_its_exact_match_and_that_is_computed_where_it_is_missing()
    {
        object judgedRight = new
        {
            question = "A?",
            response = "<answer> a </answer>",
            em = 0,
            reward = 1,
        };
        object right = new
        {
            question = "B?",
            response = "<answer> b </answer>",
            answer = "The B",
        };
        object wrong = new
        {
            question = "C?",
            response = "<answer> b </answer>",
            answer = "c",
        };
        Assert.Equal(
            Outcome(await sft.OneStepAsync("demo", sft.Write(judgedRight, right))),
            Outcome(await sft.OneStepAsync("demo", sft.Write(judgedRight, wrong, right), "--min-reward", "1"))
        );
        (await sft.OneStepAsync("demo", sft.Write(wrong), "--min-reward", "1")).AssertRefused(
            "no episode has a reward"
        );
        (await sft.OneStepAsync("demo", sft.Write(Answering("D?", "d")), "--min-reward", "1")).AssertRefused(
            "line 1",
            "no reward for --min-reward"
        );
    }

    [Theory]
    [InlineData("cpu")]
    [InlineData("cpu,cpu,cpu")]
    public async Task The_held_out_loss_is_the_one_that_training_on_those_rows_would_start_with(string devices)
    {
        var training = sft.Write(Answering(Asked, "Relda"));
        var heldOut = sft.Write(Answering("Who is the mayor?", "Barbo of Telmi"), Answering("Where?", "Purko"));
        string[] command = ["sft", "demo", "--questions", training, "--steps", "3", "--json", "--devices", devices];
        var result = await StrataCli.RunAsync([.. command, "--eval", heldOut, "--out", scratch["model"]]);

        var before = Outcome(await sft.OneStepAsync("demo", heldOut)).Loss;
        var after = Outcome(await sft.OneStepAsync("demo", heldOut, "--model", scratch["model"])).Loss;
        Assert.Equal(before, (double)result.Last["held_out_loss_before"]!, tolerance: 1e-4);
        Assert.Equal(after, (double)result.Last["held_out_loss_after"]!, tolerance: 1e-4);
        Assert.True(Math.Abs(after - before) > 0.1);
        Assert.Contains("epoch 2  held-out loss", result.Errors);
        Assert.Equal(Outcome(await StrataCli.RunAsync([.. command, "--out", scratch["plain"]])), Outcome(result));
    }

    [Fact]
    public async Task A_share_holds_out_every_row_of_a_question_and_a_file_that_overlaps_earns_a_warning()
    {
        object[] first = [Answering("Who?", "Barbo"), Answering("who", "Telmi")];
        object[] second = [Answering("Where?", "Purko"), Answering("Where?", "Relda")];
        var split = (await sft.OneStepAsync("demo", sft.Write([.. first, .. second]), "--held-out", "0.5")).Last;
        double[] alone =
        [
            Outcome(await sft.OneStepAsync("demo", sft.Write(first))).Loss,
            Outcome(await sft.OneStepAsync("demo", sft.Write(second))).Loss,
        ];
        double[] sides = [(double)split["loss_before"]!, (double)split["held_out_loss_before"]!];
        Assert.Equal(alone.Order(), sides.Order(), (one, other) => Math.Abs(one - other) < 1e-4);

        var overlapping = await sft.OneStepAsync("demo", sft.Write(first), "--eval", sft.Write(first[0], second[0]));
        Assert.Contains("1 of the 2 held-out rows", overlapping.Succeeded().Errors);
    }

    private static object Answering(string question, string answer) =>
        new { question, response = $"<answer> {answer} </answer>" };
}
