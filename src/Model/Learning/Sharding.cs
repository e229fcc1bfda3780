using Strata.Model.Collectives;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <summary>
/// ZeRO-1, with whole tensors and ordered sums. Each block of the trained weights has one owner, which keeps its fp32
/// copy and its moments, and updates it. Blocks stay whole, so an update has the same bits on any number of ranks, and
/// each rank's files are plain safetensors shards. With <see cref="MemorySettings.ShardsByLayer"/> the owner also keeps
/// the block's only gradient, which is ZeRO-2, and its only copy in the reference policy.
/// </summary>
internal sealed class Sharding
{
    /// <summary>
    /// The most numbers that one rank sends another at a time. It bounds the exchange's scratch memory.
    /// </summary>
    public const long PieceElements = 4L << 20;

    private readonly Exchange exchange;
    private readonly List<WeightBlock> layout;

    /// <summary>For each round of an exchange, a piece of each rank's shard, or null once that is through.</summary>
    private readonly Piece?[][] rounds;
    private readonly Dictionary<int, (List<int> Blocks, Piece?[][] Rounds)> readAt = [];

    /// <summary>
    /// The blocks whose gradient is complete after each stage. A tied embedding's is sent once, and not from the head
    /// too: two terms for each micro-batch would be summed in an order that depends on the number of ranks.
    /// </summary>
    private readonly Dictionary<int, (List<int> Blocks, Piece?[][] Rounds)> completeAt = [];

    public Sharding(ModelConfig config, Exchange exchange)
    {
        this.exchange = exchange;
        layout = WeightLayout.Of(config);
        Owners = OwnersOf(config, exchange.Ranks);
        List<int> all = [.. Enumerable.Range(0, layout.Count)];
        rounds = RoundsOf(all);
        foreach (var stage in Stages.Of(config))
        {
            var read = all.FindAll(block => Stages.Reads(config, stage, layout[block]));
            var complete = read.FindAll(block => Stages.FirstToRead(config, layout[block]) == stage);
            (readAt[stage], completeAt[stage]) = ((read, RoundsOf(read)), (complete, RoundsOf(complete)));
        }
    }

    /// <summary>The rank of each block.</summary>
    public IReadOnlyList<int> Owners { get; }

    /// <summary>
    /// The largest block first, each to the rank that has least so far. Adapters and a value head are small, and PEFT
    /// reads adapters only from one file, so the first rank keeps those.
    /// </summary>
    public static int[] OwnersOf(ModelConfig config, int ranks)
    {
        var sizes = WeightLayout.Of(config).ConvertAll(block => block.Elements);
        return Balance.Deal(sizes, config.Lora is null && !config.IsValueHead ? ranks : 1);
    }

    /// <returns>How many parameters the fullest rank owns.</returns>
    public static long LargestShard(ModelConfig config, int ranks) =>
        WeightLayout
            .Of(config)
            .Zip(OwnersOf(config, ranks))
            .GroupBy(block => block.Second, block => block.First.Elements)
            .Max(shard => shard.Sum());

    public bool Owns(int block) => Owners[block] == exchange.Rank;

    /// <summary>
    /// Reduce-scatter: sums the first ranks' gradients, in their order, for the blocks that this rank owns.
    /// </summary>
    /// <param name="total">It may be a view of <paramref name="gradients"/>.</param>
    /// <param name="addsToTotal">Whether the sum starts from what <paramref name="total"/> holds.</param>
    public void ReduceScatter(Weights gradients, int contributors, Weights total, bool addsToTotal) =>
        SendToOwners(
            rounds,
            block => gradients.Blocks[block],
            [.. Enumerable.Range(0, contributors)],
            gradients.Precision,
            (own, terms) =>
            {
                var target = own.Of(total);
                var sum = addsToTotal ? target : terms[0];
                foreach (var term in terms[(addsToTotal ? 0 : 1)..])
                    sum.add_(term, Scalars.Of(1));
                if (!addsToTotal)
                    target.copy_(sum);
            }
        );

    /// <summary>Adds the gradients that these ranks have for one stage to their owners' total, in the ranks' order.</summary>
    /// <param name="gradientOf">Gives this rank's for a block. It is asked only if this rank is among them.</param>
    public void AddStage(
        int stage,
        Func<int, Tensor> gradientOf,
        List<int> contributors,
        Precision precision,
        Weights total
    ) =>
        SendToOwners(completeAt[stage].Rounds, gradientOf, contributors, precision, (own, terms) =>
            terms.ForEach(term => own.Of(total).add_(term, Scalars.Of(1)))
        );

    public List<int> BlocksReadAt(int stage) => readAt[stage].Blocks;

    public List<int> BlocksCompleteAt(int stage) => completeAt[stage].Blocks;

    /// <summary>All-gather: fills in the other ranks' blocks, and sends them this rank's.</summary>
    /// <param name="stage">Null for the blocks of all stages.</param>
    public void AllGather(Weights whole, int? stage = null)
    {
        foreach (var pieces in (stage is { } one ? readAt[one].Rounds : rounds).Where(_ => exchange.Ranks > 1))
        {
            using var scope = NewDisposeScope();
            var views = Array.ConvertAll(pieces, piece => piece?.Of(whole));
            exchange.Swap([.. Enumerable.Repeat(views[exchange.Rank], exchange.Ranks)], views);
        }
    }

    /// <summary>
    /// Brings the blocks to the first rank, one at a time and in order. Every rank must go through the result, though
    /// only the first finds anything in it.
    /// </summary>
    public IEnumerable<Tensor> ToFirstRank(Weights shard)
    {
        foreach (var (index, block) in layout.Index())
        {
            if (Owners[index] == 0)
            {
                if (exchange.Rank == 0)
                    yield return shard.Blocks[index];
                continue;
            }
            using var whole =
                exchange.Rank == 0 ? empty(block.Shape, shard.Precision.ToScalarType(), shard.Device.Torch) : null;
            SendToFirstRank(index, whole ?? shard.BlockIfHeld(index));
            if (whole is not null)
                yield return whole;
        }
    }

    /// <param name="value">Null on the ranks that neither send nor receive it.</param>
    private void SendToFirstRank(int block, Tensor? value)
    {
        foreach (var piece in PiecesOfBlock(block))
        {
            using var scope = NewDisposeScope();
            var sent = new Tensor?[exchange.Ranks];
            var received = new Tensor?[exchange.Ranks];
            if (exchange.Rank == 0)
                received[Owners[block]] = piece.Of(value!);
            else if (value is not null)
                sent[0] = piece.Of(value);
            exchange.Swap(sent, received);
        }
    }

    /// <param name="receive">Is given each of this rank's pieces, with the contributors' numbers for it, in their order.</param>
    private void SendToOwners(
        Piece?[][] inRounds,
        Func<int, Tensor> gradientOf,
        List<int> contributors,
        Precision precision,
        Action<Piece, List<Tensor>> receive
    )
    {
        var contributes = contributors.Contains(exchange.Rank);
        foreach (var pieces in inRounds)
        {
            using var scope = NewDisposeScope();
            var sent = Array.ConvertAll(pieces, piece => contributes ? piece?.Of(gradientOf(piece.Block)) : null);
            var terms = new Tensor?[exchange.Ranks];
            var own = pieces[exchange.Rank];
            foreach (var rank in contributors.Where(_ => own is not null))
                terms[rank] =
                    rank == exchange.Rank
                        ? sent[rank]
                        : empty(own!.Length, precision.ToScalarType(), exchange.Device.Torch);
            exchange.Swap(sent, terms);
            if (own is not null)
                receive(own, contributors.ConvertAll(rank => terms[rank]!));
        }
    }

    private Piece?[][] RoundsOf(List<int> blocks)
    {
        var pieces = Enumerable.Range(0, exchange.Ranks).Select(rank => PiecesOf(rank, blocks)).ToArray();
        return
        [
            .. Enumerable
                .Range(0, pieces.Max(own => own.Count))
                .Select(round => Array.ConvertAll(pieces, own => own.ElementAtOrDefault(round))),
        ];
    }

    /// <summary>The longest first, so that in each round all ranks have about as much to move.</summary>
    private List<Piece> PiecesOf(int rank, List<int> blocks) =>
        [
            .. blocks
                .Where(block => Owners[block] == rank)
                .SelectMany(PiecesOfBlock)
                .OrderByDescending(piece => piece.Length),
        ];

    private IEnumerable<Piece> PiecesOfBlock(int block)
    {
        var elements = layout[block].Elements;
        for (long start = 0; start < elements; start += PieceElements)
            yield return new Piece(block, start, Math.Min(PieceElements, elements - start));
    }

    /// <summary>A stretch of one block's numbers.</summary>
    private sealed record Piece(int Block, long Start, long Length)
    {
        public Tensor Of(Weights weights) => Of(weights.Blocks[Block]);

        public Tensor Of(Tensor block) => block.detach().view(-1).narrow(0, Start, Length);
    }
}
