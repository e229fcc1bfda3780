using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Text;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <param name="MaxSequenceTokens">The longest context plus turn.</param>
/// <param name="MaxEpisodes">The most episodes that run at once; fewer if the cache's budget holds fewer.</param>
/// <param name="PrefillTokens">The most context tokens read in one step.</param>
public sealed record EngineSettings(
    int MaxSequenceTokens,
    int MaxEpisodes = 256,
    long CacheBytes = 2L << 30,
    int PrefillTokens = 2048
)
{
    /// <summary>How many episodes the cache holds.</summary>
    public int Slots(ModelConfig config, Precision precision) =>
        (int)Math.Clamp(CacheBytes / BytesPerEpisode(config, precision), 1, MaxEpisodes);

    internal long BytesPerEpisode(ModelConfig config, Precision precision) =>
        config.CachedPerToken * precision.Bytes() * MaxSequenceTokens;
}

/// <summary>
/// Generation with continuous batching: each step is schedule, run, sample. Use it only on the device's thread.
/// </summary>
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

    /// <summary>
    /// Switches to other weights of the same shape, or to the same ones after a change. Turns under way are cancelled.
    /// </summary>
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
            var drawing = plan
                .Chunks.Where(chunk => chunk.IsLast)
                .SelectMany((chunk, row) => chunk.Sequences.Select(sequence => (Row: (long)row, Sequence: sequence)))
                .ToList();
            var logits = decoder.Logits(Run(plan));
            foreach (var alike in drawing.GroupBy(draw => draw.Sequence.Request.Sampling))
                Sample(
                    logits.index_select(0, tensor(alike.Select(draw => draw.Row).ToArray(), device: logits.device)),
                    alike.Key,
                    [.. alike.Select(draw => draw.Sequence)]
                );
        }
        catch (Exception failure)
        {
            // The cache may be half written, so no turn can go on from it.
            var explained = DeviceMemoryException.WhileGenerating(failure, decoder.Weights.Device);
            Reset().ForEach(sequence => sequence.Result.TrySetException(explained));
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

    private Tensor Run(BatchPlan plan)
    {
        cache.Prepare(plan.Chunks.Max(chunk => chunk.End));
        foreach (var copy in plan.Copies)
            cache.Copy(copy);

        List<long> ids = [],
            positions = [],
            wanted = [];
        foreach (var chunk in plan.Chunks)
        {
            for (var position = chunk.Start; position < chunk.End; position++)
            {
                ids.Add(chunk.Sequences[0].Tokens[position]);
                positions.Add(position);
            }
            if (chunk.IsLast)
                wanted.Add(ids.Count - 1);
        }
        TokensRun += ids.Count;

        var weights = decoder.Weights;
        return decoder.Forward(
            new TokenBatch(
                tensor(ids.ToArray(), device: weights.Device.Torch),
                new Rotary(weights, [.. positions]),
                new CachedAttention(weights, cache, plan.Chunks),
                tensor(wanted.ToArray(), device: weights.Device.Torch)
            )
        );
    }

    private void Sample(Tensor logits, Sampling sampling, Sequence[] sequences)
    {
        var (tokens, logProbabilities) = Sampler.Draw(
            logits,
            sampling,
            [.. sequences.Select(sequence => Seeds.Uniform(sequence.Request.Seed, sequence.Generated.Length))]
        );
        if (!logProbabilities.All(float.IsFinite))
            throw new ArithmeticException(
                "The model's logits are not finite: its weights are damaged, or overflow in this precision."
            );
        foreach (var (row, sequence) in sequences.Index())
        {
            sequence.Append((int)tokens[row], logProbabilities[row]);
            if (stop.Check(sequence) is { } reason)
                sequence.Finish(reason);
        }
    }
}
