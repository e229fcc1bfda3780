using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Text;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Tests.Model;

public sealed class EngineTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    internal static Engine EngineOf(Weights weights, int episodes = 16, int prefillTokens = 2048) =>
        new(weights, TinyModels.StarterTokenizer, new EngineSettings(128, episodes, PrefillTokens: prefillTokens));

    internal static GenerationRequest Request(long episode, int[] context, int tokens, Sampling? sampling = null) =>
        new(episode, context, tokens, sampling ?? new Sampling(), Seeds.Derive(5, episode, context.Length), []);

    internal static GeneratedTurn[] Generate(Engine engine, params GenerationRequest[] requests)
    {
        var turns = requests.Select(engine.Add).ToList();
        while (engine.Step()) { }
        return
        [
            .. turns.Select(turn =>
                turn.IsCompleted ? turn.Result : throw new InvalidOperationException("A turn never finished.")
            ),
        ];
    }

    internal static void AssertPlain(
        Weights weights,
        IEnumerable<(Example Example, List<double> LogProbabilities)> episodes,
        double temperature,
        double tolerance
    )
    {
        foreach (var ((tokens, trained, _), found) in episodes)
        {
            var plain = PlainLoss.LogProbabilities(weights, tokens, temperature);
            var expected = Enumerable
                .Range(0, tokens.Length)
                .Where(at => trained[at])
                .Select(at => plain[at - 1][tokens[at]]);
            Assert.Equal(expected, found, (a, b) => Math.Abs(a - b) < tolerance);
        }
    }

    [Theory]
    [InlineData("qwen2", 16, 2048, 0.7)]
    [InlineData("qwen3", 3, 7, 0.7)]
    [InlineData("llama", 12, 1, 0.7)]
    [InlineData("qwen2", 5, 30, 0.2)]
    public void Cached_batched_turns_have_the_log_probabilities_of_a_plain_pass_and_of_the_learner(
        string family,
        int slots,
        int prefillTokens,
        double temperature
    )
    {
        using var trainer = TinyModels.Trainer(TinyModels.Random(scratch, family), Precision.Fp32);
        using var engine = EngineOf(trainer.Policy, slots, prefillTokens);
        var episodes = Play(engine, count: 14, new Sampling(temperature, 0.95));

        AssertPlain(trainer.Policy, episodes, temperature, tolerance: 1e-4);
        var learner = trainer.LogProbabilities([.. episodes.Select(e => e.Example)], temperature);
        AssertPlain(
            trainer.Policy,
            episodes.Zip(learner, (e, scored) => (e.Example, scored.ToList())),
            temperature,
            1e-4
        );
    }

    [Fact]
    public void What_is_sampled_does_not_depend_on_what_else_is_in_the_batch()
    {
        using var weights = TinyModels.Random(scratch).Load(TinyModels.Cpu, Precision.Fp64);
        using Engine together = EngineOf(weights),
            alone = EngineOf(weights, episodes: 1, prefillTokens: 5);
        Assert.Equal(
            Play(alone, 8, new Sampling()).Select(e => e.Example.Tokens),
            Play(together, 8, new Sampling()).Select(e => e.Example.Tokens)
        );
    }

    [Fact]
    public void A_prompt_is_read_once_for_all_its_rollouts_and_never_again_in_later_turns()
    {
        using var weights = TinyModels.Random(scratch).Load(TinyModels.Cpu, Precision.Fp32);
        using var engine = EngineOf(weights);
        int[] prompt = [.. Enumerable.Range(0, 60).Select(at => at % 17)];
        var turns = Generate(engine, [.. Enumerable.Range(0, 8).Select(episode => Request(episode, prompt, 5))]);
        var distinctPrefixes = Enumerable
            .Range(1, 4)
            .Sum(length => turns.DistinctBy(turn => string.Join(' ', turn.Tokens[..length])).Count());
        Assert.InRange(distinctPrefixes, 5, 31);
        Assert.Equal(60 + distinctPrefixes, engine.TokensRun);

        Generate(engine, Request(3, [.. prompt, .. turns[3].Tokens, 1, 2, 3], 5));
        Assert.Equal(60 + distinctPrefixes + 3 + 5, engine.TokensRun);
    }

    [Theory]
    [InlineData(1, 1, new[] { 0.1, 0.5, 0.15, 0.25 })]
    [InlineData(1, 0.7, new[] { 0, 2 / 3.0, 0, 1 / 3.0 })]
    [InlineData(0.5, 1, new[] { 0.01 / 0.345, 0.25 / 0.345, 0.0225 / 0.345, 0.0625 / 0.345 })]
    [InlineData(0, 1, new[] { 0, 1.0, 0, 0 })]
    public void Tokens_are_drawn_as_often_as_temperature_and_top_p_say(
        double temperature,
        double topP,
        double[] expected
    )
    {
        const int draws = 20_000;
        _ = TinyModels.Cpu;
        using var scope = NewDisposeScope();
        var logits = tensor((float[])[0.1f, 0.5f, 0.15f, 0.25f]).log().expand(draws, 4);
        var (tokens, _) = Sampler.Draw(
            logits,
            new Sampling(temperature, topP),
            [.. Enumerable.Range(0, draws).Select(index => Seeds.Uniform(1, index))]
        );
        Assert.Equal(
            expected,
            Enumerable.Range(0, 4).Select(token => (double)tokens.Count(t => t == token) / draws),
            (a, b) => a == 0 ? b == 0 : Math.Abs(a - b) < 0.01
        );
    }

    [Fact]
    public void A_closing_tag_may_span_tokens_and_end_inside_one()
    {
        var tokenizer = Tokenizer.Load(ModelFolder.Open(TestSetup.Data("models/Qwen2.5-0.5B")));
        var sequence = new Sequence(
            new GenerationRequest(0, tokenizer.Encode("Use </search>"), 100, new Sampling(), 0, ["</search>"])
        );
        var stop = new StopCondition(tokenizer);
        var ids = tokenizer.Encode("<search> a > b </search>\n\n");
        Assert.Equal(">\n\n", tokenizer.Decode([ids[^1]]));
        Assert.Equal(
            [.. new StopReason?[ids.Length - 1], StopReason.StopString],
            ids.Select(id =>
            {
                sequence.Append(id, 0);
                return stop.Check(sequence);
            })
        );
    }

    [Fact]
    public void A_pretrained_llama_continues_a_story_in_english()
    {
        var model = ModelFolder.Open(TestSetup.Data("models/TinyStories-656K"));
        var tokenizer = Tokenizer.Load(model);
        using var weights = model.Load(TinyModels.Cpu, Precision.Fp32);
        using var engine = new Engine(weights, tokenizer, new EngineSettings(128));
        var prompt = ChatTemplates.For(model).Encode([new("user", "Once upon a time")], tokenizer);
        var story = tokenizer.Decode([
            .. prompt,
            .. Generate(engine, Request(0, prompt, 40, Sampling.Greedy))[0].Tokens,
        ]);
        TestContext.Current.TestOutputHelper!.WriteLine(story);
        Assert.Matches(
            @"^Once upon a time, a little girl named Lily lived in a small house with her mom, dad, and her dog",
            story
        );
    }

    /// <summary>
    /// Three turns an episode, with shown tokens between. Episodes move on as they finish, so turns and prefills mix.
    /// </summary>
    internal static List<(Example Example, List<double> LogProbabilities)> Play(
        Engine engine,
        int count,
        Sampling sampling
    )
    {
        var episodes = Enumerable
            .Range(0, count)
            .Select(index =>
            {
                List<int> prompt = [.. Enumerable.Range(0, 20 + index / 4).Select(at => (at * (1 + index / 4)) % 17)];
                return (
                    Tokens: prompt,
                    Trained: prompt.ConvertAll(_ => false),
                    LogProbabilities: new List<double>(),
                    Random: new Random(index)
                );
            })
            .ToList();
        var turns = new int[count];
        Task<GeneratedTurn> Ask(int index) =>
            engine.Add(Request(index, [.. episodes[index].Tokens], episodes[index].Random.Next(1, 9), sampling));

        var pending = Enumerable.Range(0, count).ToDictionary(index => index, Ask);
        while (pending.Count > 0)
        {
            Assert.True(engine.Step());
            foreach (var (index, turn) in pending.Where(entry => entry.Value.IsCompleted).ToList())
            {
                var (tokens, trained, logProbabilities, random) = episodes[index];
                int[] shown = [.. Enumerable.Range(0, random.Next(0, 12)).Select(_ => random.Next(17))];
                tokens.AddRange([.. turn.Result.Tokens, .. shown]);
                trained.AddRange([.. turn.Result.Tokens.Select(_ => true), .. shown.Select(_ => false)]);
                logProbabilities.AddRange(turn.Result.LogProbabilities.Select(value => (double)value));
                pending.Remove(index);
                if (++turns[index] < 3)
                    pending[index] = Ask(index);
                else
                    engine.Release(index);
            }
        }
        return episodes.ConvertAll(episode =>
            (new Example([.. episode.Tokens], [.. episode.Trained]), episode.LogProbabilities)
        );
    }
}
