using Strata.Model.Native;
using Strata.Model.Text;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <summary>
/// Generation with continuous batching: each step is schedule, run, sample. Use it only on the device's thread.
/// </summary>
public sealed class Engine : IDisposable
{
    private readonly Scheduler scheduler;
    private readonly StopCondition stop;
    private readonly CachedDecoder decoder;
    private readonly int maxTokens;

    public Engine(Weights weights, Tokenizer tokenizer, EngineSettings settings)
    {
        scheduler = new Scheduler(
            settings.Admission(weights.Config, weights.Precision),
            settings.PrefillTokens,
            settings.StateSlots(weights.Config, weights.Precision)
        );
        stop = new StopCondition(tokenizer);
        decoder = new CachedDecoder(weights, settings);
        maxTokens = settings.MaxSequenceTokens;
    }

    /// <summary>Tokens that have gone through the model, whether read or generated.</summary>
    public long TokensRun { get; private set; }

    /// <inheritdoc cref="Scheduler.TokensEvicted"/>
    internal long TokensEvicted => scheduler.TokensEvicted;

    /// <summary>Queues a turn. It completes during a later <see cref="Step"/>.</summary>
    public Task<GeneratedTurn> Add(GenerationRequest request)
    {
        ArgumentOutOfRangeException.ThrowIfZero(request.Context.Length);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(request.MaxTokens);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(request.Context.Length + request.MaxTokens, maxTokens);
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
        decoder.Weights = weights;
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
            TokensRun += plan.Chunks.Sum(chunk => chunk.Length);
            var alike = plan
                .Chunks.SelectMany((chunk, index) => chunk.IsLast ? chunk.Sequences.Select(turn => (index, turn)) : [])
                .GroupBy(draw => draw.turn.Request.Sampling)
                .ToList();
            var inOrder = alike.SelectMany(draws => draws).ToList();
            var (logits, routes) = decoder.Run(plan, inOrder.ConvertAll(draw => draw.index));
            foreach (var (draw, route) in inOrder.Zip(routes ?? []))
                draw.turn.Routes.Add(route);
            var firstRow = 0;
            foreach (var draws in alike)
            {
                Sample(logits.narrow(0, firstRow, draws.Count()), draws.Key, [.. draws.Select(draw => draw.turn)]);
                firstRow += draws.Count();
            }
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
        decoder.Dispose();
    }

    private List<Sequence> Reset()
    {
        decoder.Clear();
        return scheduler.Clear();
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
        var listed = sequences.Max(sequence => sequence.Request.Likeliest);
        var likeliest = listed == 0 ? null : Sampler.Likeliest(logits, sampling, listed);
        foreach (var (row, sequence) in sequences.Index())
        {
            sequence.Append((int)tokens[row], logProbabilities[row], likeliest?[row]);
            if (stop.Check(sequence) is { } reason)
                sequence.Finish(reason);
        }
    }
}
