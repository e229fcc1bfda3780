using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Transformer;

/// <summary>
/// The <see cref="DeltaRule"/> over runs of tokens, a chunk at a time. With G the running sum of g within a chunk,
/// D_ij = exp(G_i − G_j) for i ≥ j, and S the state before the chunk:
/// <code>
/// (I + strictly_lower(βKKᵀ ⊙ D)) U = β (V − e^G K S)
/// O = e^G Q S + (QKᵀ ⊙ D) U
/// S ← e^(G_last) S + (e^(G_last − G) K)ᵀ U
/// </code>
/// The rest is computed for every chunk at once, and only U and S go level by level. Its
/// tensors belong to the caller's dispose scope.
/// </summary>
internal sealed class ChunkedScan
{
    private readonly ScanPlan plan;

    /// <summary>The token in each row of each chunk. Padding repeats one, and has β = g = 0, which leaves S alone.</summary>
    private readonly Tensor tokenOfRow;
    private readonly Tensor isToken;
    private readonly Tensor rowOfToken;

    /// <summary>For each level, its chunks' parents; null where they are all of the level before, in order.</summary>
    private readonly Tensor?[] parents;

    /// <param name="runs">Together they are all the tokens, in order.</param>
    public ChunkedScan(IReadOnlyList<TokenRun> runs, Device device)
    {
        plan = new ScanPlan(runs);
        var chunks = plan.Levels.SelectMany(level => level).ToList();
        var (tokens, marks) = (new long[chunks.Count * plan.ChunkSize], new long[chunks.Count * plan.ChunkSize]);
        var rows = new long[runs.Sum(run => run.Length)];
        foreach (var (index, chunk) in chunks.Index())
        {
            for (
                int token = chunk.Start, row = index * plan.ChunkSize;
                token < chunk.Start + chunk.Length;
                token++, row++
            )
                (tokens[row], marks[row], rows[token]) = (token, 1, row);
        }

        long[][] lists = [tokens, marks, rows, [.. chunks.Select(chunk => chunk.Parent)]];
        var sent = tensor(lists.SelectMany(list => list).ToArray(), device: device)
            .split([.. lists.Select(list => list.LongLength)]);
        (tokenOfRow, isToken, rowOfToken) = (sent[0], sent[1].view(chunks.Count, 1, 1, -1), sent[2]);
        parents = [.. sent[3].split(LevelSizes).Select((places, level) => ContinuesInOrder(level) ? null : places)];
    }

    private long[] LevelSizes => [.. plan.Levels.Select(level => level.Count)];

    /// <summary>What autograd keeps of one token, in bytes.</summary>
    public static long ActivationBytes(DeltaNet net)
    {
        const int chunk = ScanPlan.LongestChunk;
        long ofValueHead = 4 * net.KeySize + 3 * net.ValueSize + 6 * chunk + 2 * net.KeySize * net.ValueSize / chunk;
        return sizeof(float) * (net.ValueHeads * ofValueHead + net.KeyHeads * (4L * net.KeySize + 2 * chunk));
    }

    /// <param name="startStates">[runs with no parent, value heads, key size, value size]</param>
    /// <param name="endStates">Where each run's last state is to be written, if anywhere. It may be the same tensor.</param>
    /// <returns>[tokens, value heads, value size]</returns>
    public Tensor Run(DeltaInputs inputs, Tensor startStates, Tensor? endStates = null)
    {
        using var scope = NewDisposeScope();
        var (terms, heads) = (TermsOf(inputs), startStates.shape[1]);
        var (updates, statesBefore) = PassStates(terms, startStates, endStates);
        return terms
            .Scores.bmm(updates)
            .Plus(terms.Queries.bmm(statesBefore))
            .unflatten(0, -1, heads)
            .transpose(1, 2)
            .flatten(0, 1)
            .index_select(0, rowOfToken)
            .MoveToOuterDisposeScope();
    }

    /// <summary>A long sequence has hundreds of levels, and a GPU waits for each launch, so this loop does all it must and no more.</summary>
    /// <returns>U, and S before it, for each head of each chunk.</returns>
    private (Tensor Updates, Tensor StatesBefore) PassStates(Terms terms, Tensor startStates, Tensor? endStates)
    {
        using var scope = NewDisposeScope();
        var heads = startStates.shape[1];
        // One split has one gradient, where a slice for each level would each have one of the whole size.
        Tensor[] ByLevel(Tensor term) => term.split([.. LevelSizes.Select(chunks => chunks * heads)]);
        var (values, erased) = (ByLevel(terms.Values), ByLevel(terms.Erased));
        var (keys, decays) = (ByLevel(terms.Keys.mT), ByLevel(terms.Decay));
        var (updates, before) = (new Tensor[parents.Length], new Tensor[parents.Length]);
        var endingAt = plan.LastChunkOfRun.Index().Where(_ => endStates is not null).ToLookup(run => run.Item.Level);

        // A copy, since the end states may be written over these.
        var states = startStates.flatten(0, 1).clone();
        foreach (var (level, places) in parents.Index())
        {
            before[level] = places is null
                ? states
                : states.unflatten(0, -1, heads).index_select(0, places).flatten(0, 1);
            updates[level] = erased[level].bmm(before[level]).add_(values[level], Scalars.Of(1));
            states = keys[level].bmm(updates[level]).addcmul_(before[level], decays[level], Scalars.Of(1));
            foreach (var (run, last) in endingAt[level])
                endStates![run].copy_(states.narrow(0, last.Place * heads, heads));
        }
        return scope.MoveToOuter(cat(updates), cat(before));
    }

    private bool ContinuesInOrder(int level) =>
        level == 0
        || plan.Levels[level]
            .Select(chunk => chunk.Parent)
            .SequenceEqual(Enumerable.Range(0, plan.Levels[level - 1].Count));

    /// <summary>In here every tensor is [chunks, key heads, value heads of each, chunk size, …].</summary>
    private Terms TermsOf(DeltaInputs inputs)
    {
        using var scope = NewDisposeScope();
        var (size, keyHeads) = (plan.ChunkSize, inputs.Key.shape[1]);
        Tensor InChunks(Tensor rows) =>
            rows.index_select(0, tokenOfRow)
                .view(isToken.shape[0], size, keyHeads, rows.shape[1] / keyHeads, -1)
                .permute(0, 2, 3, 1, 4)
                .contiguous();
        var (query, key, value) = (InChunks(inputs.Query), InChunks(inputs.Key), InChunks(inputs.Value));
        var strength = InChunks(inputs.Strength).squeeze(-1) * isToken;
        var onesAbove = ones([size, size], key.dtype, key.device).triu();
        // A product, since a GPU's cumsum need not sum in a fixed order.
        var sums = (InChunks(inputs.LogDecay).squeeze(-1) * isToken).matmul(onesAbove).unsqueeze(-1);
        var lastSum = sums.narrow(-2, size - 1, 1);
        // Above the diagonal the exponent is positive and may overflow, so it is masked first.
        var isLater = onesAbove.triu(1).to_type(ScalarType.Bool);
        var decays = sums.Minus(sums.mT).masked_fill_(isLater, Scalars.Of(double.NegativeInfinity)).exp_();

        var system = key.matmul(key.mT) * decays * strength.unsqueeze(-1);
        var solver = Triangular.InverseOfUnitLower(system) * strength.unsqueeze(-2);
        var growth = sums.exp();
        Tensor Kept(Tensor term) => term.flatten(0, 2).MoveToOuterDisposeScope();
        return new Terms(
            Values: Kept(solver.matmul(value)),
            Erased: Kept(solver.matmul(key * -growth)),
            Scores: Kept(query.matmul(key.mT) * decays),
            Queries: Kept(query * growth),
            Keys: Kept(key * lastSum.Minus(sums).exp()),
            Decay: Kept(lastSum.exp())
        );
    }

    /// <summary>
    /// For each head of each chunk: U = Values + Erased S; O = Scores U + Queries S; S ← Decay S + Keysᵀ U.
    /// </summary>
    private sealed record Terms(Tensor Values, Tensor Erased, Tensor Scores, Tensor Queries, Tensor Keys, Tensor Decay);
}
