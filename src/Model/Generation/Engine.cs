using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Text;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <param name="MaxSequenceTokens">The longest context plus turn.</param>
/// <param name="MaxEpisodes">The most episodes that run at once; fewer if the cache's budget holds fewer.</param>
/// <param name="PrefillTokens">The most context tokens read in one step.</param>
public sealed record EngineSettings(int MaxSequenceTokens, int MaxEpisodes = 256, long CacheBytes = 2L << 30, int PrefillTokens = 2048)
{
    /// <summary>How many episodes the cache holds.</summary>
    public int Slots(ModelConfig config, Precision precision) =>
        (int)Math.Clamp(CacheBytes / (config.CachedPerToken * precision.Bytes() * MaxSequenceTokens), 1, MaxEpisodes);
}

/// <summary>Generation with continuous batching: each step is schedule, run, sample. Use it only on the device's thread.</summary>
public sealed class Engine : IDisposable
{
    private readonly Scheduler scheduler;
    private readonly StopCondition stop;
    private readonly KvCache cache;
    private Decoder decoder;

    public Engine(Weights weights, Tokenizer tokenizer, EngineSettings settings)
    {
        var slots = settings.Slots(weights.Config, weights.Precision);
        scheduler = new Scheduler(slots, settings.PrefillTokens);
        stop = new StopCondition(tokenizer);
        cache = new KvCache(weights, slots, settings.MaxSequenceTokens);
        decoder = new Decoder(weights);
    }

    /// <summary>Tokens that have gone through the model, whether read or generated.</summary>
    public long TokensRun { get; private set; }

    /// <summary>Queues a turn. It completes during a later <see cref="Step"/>.</summary>
    public Task<GeneratedTurn> Add(GenerationRequest request)
    {
        ArgumentOutOfRangeException.ThrowIfZero(request.Context.Length);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(request.MaxTokens);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(request.Context.Length + request.MaxTokens, cache.Positions);
        var sequence = new Sequence(request);
        scheduler.Add(sequence);
        return sequence.Result.Task;
    }

    /// <summary>Gives an episode's place in the cache to the next in line.</summary>
    public void Release(long episode) => scheduler.Release(episode);

    /// <summary>Switches to other weights of the same shape, or to the same ones after a change. Turns under way are cancelled.</summary>
    public void Use(Weights weights)
    {
        Cancel();
        decoder = new Decoder(weights);
    }

    /// <summary>Cancels every turn, and forgets what is cached.</summary>
    public void Cancel() => Reset().ForEach(sequence => sequence.Result.TrySetCanceled());

    /// <returns>False if there was nothing to run.</returns>
    public bool Step()
    {
        var plan = scheduler.Schedule();
        if (plan.Chunks.Count == 0)
            return false;
        try
        {
            using var scope = NewDisposeScope();
            using var noGradient = no_grad();
            var complete = plan.Chunks.Where(chunk => chunk.End == chunk.Sequence.Tokens.Length).ToList();
            var hidden = Run(plan);
            foreach (var alike in complete.Index().GroupBy(row => row.Item.Sequence.Request.Sampling))
            {
                var rows = tensor(alike.Select(row => (long)row.Index).ToArray(), device: hidden.device);
                Sample(decoder.Logits(hidden.index_select(0, rows)), alike.Key, [.. alike.Select(row => row.Item)]);
            }
        }
        catch (Exception failure)
        {
            // The cache may be half written, so no turn can go on from it.
            Reset().ForEach(sequence => sequence.Result.TrySetException(failure));
        }
        return true;
    }

    public void Dispose()
    {
        Cancel();
        cache.Dispose();
    }

    private List<Sequence> Reset()
    {
        cache.Clear();
        return scheduler.Clear();
    }

    private Tensor Run(StepPlan plan)
    {
        cache.Prepare(plan.Chunks.Max(chunk => chunk.End));
        foreach (var copy in plan.Copies)
            cache.Copy(copy);

        List<long> ids = [], positions = [], wanted = [];
        foreach (var chunk in plan.Chunks)
        {
            for (var position = chunk.Start; position < chunk.End; position++)
            {
                ids.Add(chunk.Sequence.Tokens[position]);
                positions.Add(position);
            }
            if (chunk.End == chunk.Sequence.Tokens.Length)
                wanted.Add(ids.Count - 1);
        }
        TokensRun += ids.Count;

        var weights = decoder.Weights;
        return decoder.Forward(new TokenBatch(
            tensor(ids.ToArray(), device: weights.Device.Torch), new Rotary(weights, [.. positions]),
            new CachedAttention(weights, cache, plan.Chunks), tensor(wanted.ToArray(), device: weights.Device.Torch)));
    }

    private void Sample(Tensor logits, Sampling sampling, Chunk[] chunks)
    {
        var (tokens, logProbabilities) = Sampler.Draw(
            logits, sampling, [.. chunks.Select(chunk => Seeds.Uniform(chunk.Sequence.Request.Seed, chunk.Sequence.Generated.Length))]);
        if (!logProbabilities.All(float.IsFinite))
            throw new ArithmeticException("The model's logits are not finite: its weights are damaged, or overflow in this precision.");
        foreach (var (row, chunk) in chunks.Index())
        {
            chunk.Sequence.Append((int)tokens[row], logProbabilities[row]);
            if (stop.Check(chunk.Sequence) is not { } reason)
                continue;
            scheduler.EndTurn(chunk.Slot);
            chunk.Sequence.Finish(reason);
        }
    }
}
