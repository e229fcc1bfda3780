using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static Strata.Tests.Model.EngineTests;
using static TorchSharp.torch;

namespace Strata.Tests.Model;

/// <summary>Windows, DeltaNets and experts on the tuned paths, against a plain pass over one sequence at a time.</summary>
public sealed class FamilyTests : IDisposable
{
    private readonly Scratch scratch = new();

    public static TheoryData<string> Families { get; } = ["mistral", "qwen3_moe", "qwen3_5_text", "qwen3_5_moe_text"];

    public void Dispose() => scratch.Dispose();

    [Theory]
    [MemberData(nameof(Families))]
    public void Cached_turns_with_forks_and_evictions_equal_a_plain_pass(string family)
    {
        using var weights = Load(family);
        var config = weights.Config;
        // Room for three states to go on from and three snapshots, and for far fewer pages than the episodes need.
        var states = 6 * EngineSettings.BytesPerState(config, weights.Precision);
        var bytes = states + 7 * EngineSettings.BytesPerPage(config, weights.Precision);
        using Engine tight = new(weights, TinyModels.StarterTokenizer, new EngineSettings(96, 64, bytes, 11)),
            roomy = EngineOf(weights);

        var episodes = Play(tight, count: 14, new Sampling());
        AssertPlain(weights, episodes, temperature: 1, tolerance: 1e-6);
        Assert.Equal(
            Play(roomy, 14, new Sampling()).Select(e => e.Example.Tokens),
            episodes.Select(e => e.Example.Tokens)
        );
        Assert.True(tight.TokensEvicted > 0);
    }

    [Theory]
    [MemberData(nameof(Families))]
    public void A_trees_gradient_equals_that_of_plain_passes_one_sequence_at_a_time(string family)
    {
        using var trainer = TinyModels.Trainer(TinyModels.Random(scratch, family));
        // Short branches take short chunks, and long ones take several of the longest.
        int[] trunk = Tokens(1, 150);
        int[][] longBranches =
        [
            trunk,
            [.. trunk[..64], .. Tokens(2, 70)],
            [.. trunk[..65], .. Tokens(3, 90)],
            [.. trunk, 1, 2],
        ];
        List<Example>[] batches =
        [
            TinyModels.Examples(5),
            [.. longBranches.Select((ids, at) => new Example(ids, [.. ids.Select((_, place) => place > 0)], at - 1.5))],
        ];
        foreach (var examples in batches)
        {
            trainer.Trained.BeginGradient();
            examples.ForEach(example => AddPlainGradient(trainer.Policy, example, examples.Sum(e => e.TrainedCount)));
            var expected = trainer.Gradients.Numbers();
            foreach (var memory in (MemorySettings[])[new(), new(200, RecomputeActivations: true) { IsFused = false }])
            {
                trainer.Memory = memory;
                trainer.Differentiate(examples, new Objective());
                Assert.Equal(expected, trainer.Gradients.Numbers(), (a, b) => Math.Abs(a - b) < 1e-10);
            }
        }
    }

    [Theory]
    [InlineData("qwen3_moe")]
    [InlineData("qwen3_5_moe_text")]
    public void Adapters_generate_the_same_merged_or_not_as_the_learner_scores_them(string family)
    {
        var settings = new TrainerSettings(Precision.Fp32, new(), new(), KeepsReference: true, new Lora(2, 4));
        using var trainer = new Trainer(TinyModels.Random(scratch, family), TinyModels.Cpu, settings);
        var before = PlainForward.Logits(trainer.Policy, [1, 2, 3])[^1];
        trainer.Update(TinyModels.Examples(1), new Objective(), learningRate: 0.05);
        Assert.NotEqual(before, PlainForward.Logits(trainer.Policy, [1, 2, 3])[^1], (a, b) => Math.Abs(a - b) < 0.01);
        foreach (var merges in (bool[])[false, true])
        {
            var engineSettings = new EngineSettings(128) { MergesAdapters = merges };
            using var engine = new Engine(trainer.Policy, TinyModels.StarterTokenizer, engineSettings);
            AssertPlain(trainer.Policy, Play(engine, count: 6, new Sampling()), temperature: 1, tolerance: 1e-4);
        }
    }

    [Fact]
    public void A_recurrent_model_reads_a_prompt_once_for_its_group_and_a_rewritten_history_from_where_it_last_changed()
    {
        using var weights = Load("qwen3_5_text");
        using var engine = new Engine(weights, TinyModels.StarterTokenizer, new EngineSettings(1024, MaxEpisodes: 8));
        var context = Tokens(1, 60);
        Generate(engine, [.. Enumerable.Range(0, 8).Select(episode => Request(episode, context, 5))]);
        Assert.InRange(engine.TokensRun, 60 + 4, 60 + 8 * 4);

        // Each turn's own tokens are dropped from the next one's context, as a template drops thoughts.
        for (var turn = 1; turn <= 20; turn++)
        {
            context = [.. context, .. Tokens(10 + turn, 40)];
            var before = engine.TokensRun;
            var written = Generate(engine, Request(0, context, 5))[0];
            Assert.InRange(engine.TokensRun - before, 40, 60 + 40 + 5);
            if (turn % 10 == 0)
                Assert.Equal(
                    PlainForward.LogProbabilities(weights, context, written.Tokens, 1),
                    written.LogProbabilities,
                    (a, b) => Math.Abs(a - b) < 1e-6
                );
        }
    }

    [Fact]
    public void The_learner_takes_the_samplers_routes_until_the_routers_change()
    {
        using var trainer = TinyModels.Trainer(TinyModels.Random(scratch, "qwen3_moe"));
        using var engine = EngineOf(trainer.Policy);
        int[] prompt = [3, 1, 4];
        var examples = Generate(engine, [.. Enumerable.Range(0, 6).Select(episode => Request(episode, prompt, 20))])
            .Select(turn => new Example([.. prompt, .. turn.Tokens], [.. new bool[3], .. turn.Tokens.Select(_ => true)])
            {
                SamplerRoutes = turn.Routes,
            })
            .ToList();
        trainer.Memory = new MemorySettings(50, RecomputeActivations: true);
        var same = trainer.Differentiate(examples, new Objective(KlCoefficient: 0.1));
        Assert.Equal((120, 0), (same.RoutesCompared, same.RoutesDiffering));

        // The last of the two layers then chooses its two least likely experts, and it speaks for every other token.
        using (no_grad())
            trainer.Policy[1, "router"].neg_();
        Assert.Equal(60, trainer.Differentiate(examples, new Objective(KlCoefficient: 0.1)).RoutesDiffering);
    }

    [Fact]
    public void Packed_matrices_give_a_plain_pass_and_follow_a_change_of_the_weights()
    {
        const string wide = """{"intermediate_size": 8192, "initializer_range": 0.1, "mlp_bias": true}""";
        using var weights = TinyModels.Random(scratch, "llama", changes: wide).Load(TinyModels.Cpu, Precision.Fp32);
        TestSetup.Require(PackedMatrices.WorkFor(weights), "This processor has no AVX2.");
        using var engine = EngineOf(weights);
        AssertPlain(weights, Play(engine, count: 6, new Sampling()), temperature: 1, tolerance: 1e-4);

        weights.Randomize(seed: 8);
        engine.Use(weights);
        AssertPlain(weights, Play(engine, count: 6, new Sampling()), temperature: 1, tolerance: 1e-4);
    }

    [Fact]
    public void Yarn_lets_a_model_read_its_factor_times_the_original_positions()
    {
        const string yarn =
            """{"rope_scaling": {"type": "yarn", "factor": 4, "original_max_position_embeddings": 2048}}""";
        Assert.Equal(8192, TinyModels.Random(scratch, changes: yarn).Config.MaxPositions);
    }

    [Theory]
    [InlineData("qwen2", """{"rope_scaling": {"type": "longrope"}}""", "longrope")]
    [InlineData("qwen2", """{"rope_scaling": {"type": "yarn"}}""", "\"factor\" is missing")]
    [InlineData("qwen2", """{"rope_scaling": {"type": "linear", "factor": 0}}""", "at least 1")]
    [InlineData(
        "qwen3",
        """{"rope_scaling": {"type": "yarn", "factor": 4}, "rope_parameters": {"rope_theta": 1e6}}""",
        "disagree"
    )]
    [InlineData("llama", """{"partial_rotary_factor": 0.5}""", "partial rotary")]
    [InlineData("mistral", """{"layer_types": []}""", "Ministral")]
    [InlineData("mistral", """{"sliding_window": 0}""", "sliding_window")]
    [InlineData("qwen3_moe", """{"num_experts_per_tok": 6}""", "at most 5")]
    [InlineData("qwen3_5_text", """{"layer_types": ["mamba", "mamba", "mamba"]}""", "\"mamba\" is not supported")]
    [InlineData("qwen3_5_text", """{"layer_types": ["full_attention"]}""", "lists 1 layers")]
    [InlineData("qwen3_5_text", """{"linear_num_value_heads": 3}""", "linear_num_key_heads")]
    [InlineData("qwen3_5_text", """{"partial_rotary_factor": 0.4}""", "even part")]
    [InlineData("qwen3_5_text", """{"attn_output_gate": false}""", "attn_output_gate")]
    [InlineData("qwen3_next", "{}", "\"qwen3_next\" is not supported")]
    public void What_is_not_supported_is_refused_by_name(string family, string changes, string cause)
    {
        var refusal = Assert.Throws<InvalidDataException>(() => TinyModels.Random(scratch, family, changes: changes));
        Assert.Contains("config.json", refusal.Message);
        Assert.Contains(cause, refusal.Message);
    }

    private static int[] Tokens(int seed, int count) => new Random(seed).GetItems([.. Enumerable.Range(0, 17)], count);

    private static void AddPlainGradient(Weights policy, Example example, int allTokens)
    {
        using var scope = NewDisposeScope();
        var logp = PlainForward.LogitsTensor(policy, example.Tokens).log_softmax(-1);
        var trained = Enumerable.Range(1, example.Tokens.Length - 1).Where(at => example.Trained[at]);
        stack([.. trained.Select(at => logp[at - 1, example.Tokens[at]])])
            .sum()
            .Times(-example.Advantage / allTokens)
            .backward();
    }

    private Weights Load(string family) => TinyModels.Random(scratch, family).Load(TinyModels.Cpu, Precision.Fp64);
}
