using Strata.Model.Generation;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static Strata.Tests.Model.EngineTests;
using static TorchSharp.torch;

namespace Strata.Tests.Model;

public sealed class PagedCacheTests : IDisposable
{
    private const int Limit = 96;
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    internal static Engine EngineOf(Weights weights, int pages, int prefillTokens = 2048)
    {
        var bytes = pages * EngineSettings.BytesPerPage(weights.Config, weights.Precision);
        return new Engine(weights, TinyModels.StarterTokenizer, new EngineSettings(Limit, 64, bytes, prefillTokens));
    }

    [Theory]
    [InlineData("qwen2", 6, 2048)]
    [InlineData("qwen3", 9, 7)]
    [InlineData("llama", 14, 30)]
    public void Under_eviction_turns_have_the_log_probabilities_of_a_plain_pass_and_the_same_tokens(
        string family,
        int pages,
        int prefillTokens
    )
    {
        using var weights = TinyModels.Random(scratch, family).Load(TinyModels.Cpu, Precision.Fp64);
        using Engine tight = EngineOf(weights, pages, prefillTokens),
            roomy = EngineOf(weights, pages: 400);
        var episodes = Play(tight, count: 14, new Sampling());
        AssertPlain(weights, episodes, temperature: 1, tolerance: 1e-6);
        Assert.Equal(
            Play(roomy, 14, new Sampling()).Select(e => e.Example.Tokens),
            episodes.Select(e => e.Example.Tokens)
        );
        Assert.Equal(0, roomy.TokensEvicted);
        Assert.True(tight.TokensEvicted > 0);
    }

    [Theory]
    [InlineData("qwen2")]
    [InlineData("mistral")]
    [InlineData("qwen3_5_text")]
    public void Pages_that_are_read_in_place_give_the_log_probabilities_of_a_plain_pass(string family)
    {
        using var weights = TinyModels
            .Random(scratch, family, changes: """{"head_dim": 32}""")
            .Load(TinyModels.Cpu, Precision.Fp32);
        Assert.True(PagedRead.WorksFor(weights));
        using var engine = EngineOf(weights, pages: 40, prefillTokens: 7);
        AssertPlain(weights, Play(engine, count: 14, new Sampling()), temperature: 1, tolerance: 1e-4);
    }

    [Fact]
    public void In_bf16_reading_pages_in_place_gives_what_libtorch_gives_for_a_copy_of_them()
    {
        using var weights = TinyModels
            .Random(scratch, changes: """{"head_dim": 48}""")
            .Load(TinyModels.Cpu, Precision.Bf16);
        using var scope = NewDisposeScope();
        using var cache = new KvCache(weights, pages: 6);
        var random = new Generator(seed: 1);
        cache.Layer(1).normal_(generator: random);
        var query = randn([3, 4, 48], bfloat16, generator: random);
        Chunk[] chunks = [new([], [5, 0, 3], 47, [0]), new([], [5, 2], 16, [0]), new([], [4], 0, [0])];

        var indices = new IndexUpload();
        var gathering = new MaskedRead(chunks, indices);
        indices.Send(CPU);
        gathering.Prepare(indices, weights);
        float[] Through(CacheRead read) => [.. read.Attend(query, cache, 1, null).to_type(float32).data<float>()];
        Assert.Equal(Through(gathering), Through(new PagedRead(chunks)), (a, b) => Math.Abs(a - b) < 0.02);
    }

    [Fact]
    public void A_group_fits_where_its_prompt_fits_only_once_and_is_gathered_in_parts()
    {
        using var weights = TinyModels.Random(scratch).Load(TinyModels.Cpu, Precision.Fp64);
        // Five pages for the prompt, and one for each of eight turns, where 48 would hold them apart.
        using var engine = EngineOf(weights, pages: 13);
        int[] prompt = [.. Enumerable.Range(0, 80).Select(at => at * at % 17)];
        var turns = Generate(engine, [.. Enumerable.Range(0, 8).Select(episode => Request(episode, prompt, 12))]);

        Assert.Equal(0, engine.TokensEvicted);
        Assert.Equal(8, turns.DistinctBy(turn => string.Join(' ', turn.Tokens)).Count());
        Assert.All(turns, turn =>
            Assert.Equal(
                PlainForward.LogProbabilities(weights, prompt, turn.Tokens, 1),
                turn.LogProbabilities,
                (a, b) => Math.Abs(a - b) < 1e-6
            )
        );
    }
}
