using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <summary>Runs what the scheduler has planned, on some weights and a KV cache.</summary>
internal sealed class CachedDecoder : IDisposable
{
    private readonly EngineSettings settings;
    private readonly Operators operators;
    private readonly KvCache cache;
    private readonly StateCache? states;
    private readonly Tensor rotations;
    private readonly PackedMatrices? packed;
    private readonly bool isPaged;
    private Weights? merged;

    public CachedDecoder(Weights weights, EngineSettings settings)
    {
        this.settings = settings;
        Weights = weights;
        operators = settings.IsFused ? FusedOperators.WherePossible : Operators.Plain;
        var usesCpuKernels = operators == Operators.Fused && settings.UsesCpuKernels;
        packed = usesCpuKernels && PackedMatrices.WorkFor(weights) ? new PackedMatrices() : null;
        isPaged = usesCpuKernels && PagedRead.WorksFor(weights);
        using var scope = NewDisposeScope();
        var table = Rotary.Table(weights, [.. Enumerable.Range(0, settings.MaxSequenceTokens)]);
        cache = new KvCache(weights, settings.Pages(weights.Config, weights.Precision));
        try
        {
            var slots = settings.StateSlots(weights.Config, weights.Precision);
            states = weights.Config.DeltaNet is { } net ? new StateCache(weights, net, slots) : null;
        }
        catch
        {
            cache.Dispose();
            throw;
        }
        rotations = table.DetachFromDisposeScope();
    }

    /// <summary>Call <see cref="Clear"/> when they are replaced, or change.</summary>
    public Weights Weights { get; set; }

    /// <param name="drawing">Chunks of the plan, by their indices. One may come several times.</param>
    /// <returns>For each of those, the logits after its last token, and that token's route if the model has experts.</returns>
    public (Tensor Logits, byte[]? Routes) Run(BatchPlan plan, IReadOnlyList<int> drawing)
    {
        if (settings.MergesAdapters && Weights.Config.Lora is not null)
            merged ??= Weights.Merged();
        var decoder = new Decoder(merged ?? Weights, operators)
        {
            IsGenerating = true,
            Packed = plan.Chunks[0].Length == 1 ? packed : null,
        };
        List<int> distinct = [.. drawing.Distinct()];
        var rowOfChunk = distinct.Index().ToDictionary(row => row.Item, row => row.Index);
        var indices = new IndexUpload();
        var rows = indices.Add(drawing.Select(chunk => rowOfChunk[chunk]));
        var batch = Upload(plan, distinct, indices);
        var logits = decoder.Logits(decoder.Forward(batch));
        var routes = batch.Routes?.Routes(distinct.ConvertAll(chunk => plan.Chunks[chunk].End - 1L));
        return (
            distinct.Count == drawing.Count ? logits : logits.index_select(0, indices[rows]),
            routes is null ? null : [.. drawing.Select(chunk => routes[rowOfChunk[chunk]])]
        );
    }

    /// <summary>Forgets all that came from the weights.</summary>
    public void Clear()
    {
        cache.Clear();
        packed?.Dispose();
        merged?.Dispose();
        merged = null;
    }

    public void Dispose()
    {
        Clear();
        cache.Dispose();
        states?.Dispose();
        rotations.Dispose();
    }

    private TokenBatch Upload(BatchPlan plan, List<int> drawing, IndexUpload indices)
    {
        var chunks = plan.Chunks;
        var starts = VariableLengthAttention.StartsOf(chunks.Select(chunk => chunk.Length));
        var ids = indices.Add(chunks.SelectMany(chunk => chunk.Tokens));
        var positions = indices.Add(chunks.SelectMany(chunk => Enumerable.Range(chunk.Start, chunk.Length)));
        var wanted = indices.Add(drawing.Select(chunk => starts[chunk + 1] - 1));
        var copyFrom = indices.Add(plan.Copies.Values);
        var copyTo = indices.Add(plan.Copies.Keys);
        var (statesFrom, statesTo) = (indices.Add(plan.StateCopies.Values), indices.Add(plan.StateCopies.Keys));
        var recurrence = states is null ? null : new CachedRecurrence(states, chunks, indices);
        var isVariableLength = operators == Operators.Fused && VariableLengthAttention.WorksFor(Weights);
        var attention = new CachedAttention(cache, chunks, indices, isVariableLength, isPaged);
        indices.Send(Weights.Device.Torch);

        attention.Prepare(Weights);
        cache.Prepare(lastPage: chunks.SelectMany(chunk => chunk.Pages).Concat(plan.Copies.Keys).Max());
        if (plan.Copies.Count > 0)
            cache.Copy(indices[copyFrom], indices[copyTo]);
        recurrence?.Prepare(Weights.Device.Torch);
        if (plan.StateCopies.Count > 0)
            states!.Copy(indices[statesFrom], indices[statesTo]);
        var rotary = new Rotary(Weights.Config, rotations.index_select(0, indices[positions]));
        var wantedTokens = indices[wanted];
        return new TokenBatch(indices[ids], rotary, attention, wantedTokens)
        {
            Recurrence = recurrence,
            Routes = RouteLog.For(Weights.Config, wantedTokens),
        };
    }
}
