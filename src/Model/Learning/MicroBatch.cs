using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>Some rows of the decoder's output, and the tokens that they should predict.</summary>
internal sealed record TargetChunk(int FirstRow, int Rows, Target[] Targets, Tensor Cells)
{
    /// <returns>For each target, its log-probability.</returns>
    public Tensor LogProbabilities(Decoder decoder, Tensor hiddenRows, double temperature) =>
        Distributions(decoder, hiddenRows, temperature).view(-1).index_select(0, Cells);

    /// <returns>For each target, its log-probability and the entropy of the distribution that it came from.</returns>
    public (Tensor LogProbabilities, Tensor Entropies) Score(
        Decoder decoder,
        Tensor hiddenRows,
        double temperature,
        bool trainEntropy
    )
    {
        var all = Distributions(decoder, hiddenRows, temperature);
        var forEntropy = all.detach();
        return (
            all.view(-1).index_select(0, Cells),
            -(trainEntropy ? all.exp() * all : forEntropy.exp().mul_(forEntropy))
                .sum(-1)
                .index_select(0, Cells.floor_divide(Scalars.Of(all.shape[1])))
        );
    }

    /// <returns>A number for each target, of the type and on the device of <paramref name="like"/>.</returns>
    public Tensor PerTarget(Func<Target, double> value, Tensor like) =>
        tensor(Targets.Select(value).ToArray()).to(like.dtype, like.device);

    private static Tensor Distributions(Decoder decoder, Tensor hiddenRows, double temperature)
    {
        using var scope = NewDisposeScope();
        return decoder.Logits(hiddenRows).Over(temperature).log_softmax(-1).MoveToOuterDisposeScope();
    }
}

/// <summary>
/// A prefix tree as tensors, owned by the caller's dispose scope. Logits are made only where a token is trained, and a
/// chunk at a time, so that tokens × vocabulary is never held.
/// </summary>
internal sealed class MicroBatch
{
    /// <summary>For each row of the decoder's output, its position and the tokens that it should predict.</summary>
    private readonly List<(long Position, Target[] Targets)> outputs;

    public MicroBatch(PrefixTree tree, Weights weights, MemorySettings memory)
    {
        var device = weights.Device.Torch;
        var vocabulary = weights.Config.Vocabulary;
        var rows = tree.Targets.GroupBy(target => target.Node).ToList();
        Tokens = new TokenBatch(
            tensor(tree.Tokens.ToArray(), device: device),
            new Rotary(weights, [.. tree.Positions]),
            TreeAttention.Of(tree, weights, memory.Operators),
            tensor(rows.Select(row => (long)row.Key).ToArray(), device: device)
        )
        {
            Recurrence = weights.Config.DeltaNet is { } net ? new TreeRecurrence(tree, net, device) : null,
        };
        Sequences = tree.Sequences;
        outputs = rows.ConvertAll(row => (tree.Positions[row.Key], row.ToArray()));

        var rowsPerChunk = (int)Math.Clamp(memory.LogitsPerChunk / vocabulary, 1, rows.Count);
        Chunks =
        [
            .. rows.Chunk(rowsPerChunk)
                .Select(
                    (chunk, index) =>
                        new TargetChunk(
                            index * rowsPerChunk,
                            chunk.Length,
                            [.. chunk.SelectMany(row => row)],
                            tensor(
                                chunk
                                    .SelectMany((row, at) => row.Select(target => (long)at * vocabulary + target.Token))
                                    .ToArray(),
                                device: device
                            )
                        )
                ),
        ];
    }

    public TokenBatch Tokens { get; }

    public List<TrainedSequence> Sequences { get; }

    public IReadOnlyList<TargetChunk> Chunks { get; }

    /// <returns>For each chunk, the log-probabilities of its targets, with no gradient.</returns>
    public Tensor[] LogProbabilities(Decoder decoder, double temperature)
    {
        using var noGradient = no_grad();
        using var hidden = decoder.Forward(Tokens);
        return LogProbabilities(decoder, hidden, temperature);
    }

    /// <returns>For each target whose sampler's route is known, whether the logged pass took another.</returns>
    public IEnumerable<bool> RoutesDiffer(RouteLog log) =>
        from row in outputs.Zip(log.Routes(outputs.ConvertAll(output => output.Position)))
        from target in row.First.Targets
        where target.Example.SamplerRoutes is not null
        select target.Example.SamplerRoutes![target.Ordinal] != row.Second;

    /// <param name="hidden">The decoder's output.</param>
    public Tensor[] LogProbabilities(Decoder decoder, Tensor hidden, double temperature)
    {
        return
        [
            .. Chunks.Select(chunk =>
            {
                using var scope = NewDisposeScope();
                return chunk
                    .LogProbabilities(decoder, hidden.narrow(0, chunk.FirstRow, chunk.Rows), temperature)
                    .MoveToOuterDisposeScope();
            }),
        ];
    }
}
