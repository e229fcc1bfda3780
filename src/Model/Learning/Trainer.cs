using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <param name="Precision">What the policy computes in. The optimiser always works on at least fp32.</param>
/// <param name="KeepsReference">Keep the initial weights, for the KL term.</param>
public sealed record TrainerSettings(Precision Precision, AdamWSettings Optimizer, MemorySettings Memory, bool KeepsReference);

/// <param name="Applied">False when the loss or gradient was not finite. Weights and optimiser are then as they were.</param>
public sealed record UpdateReport(LossReport Loss, double GradientNorm, bool Applied);

/// <summary>A policy and all that updates it. Use it only on the device's thread.</summary>
public sealed class Trainer : IDisposable
{
    private readonly Weights? reference;

    public Trainer(ModelFolder model, ComputeDevice device, TrainerSettings settings)
    {
        (Model, Memory) = (model, settings.Memory);
        Master = model.Load(device, settings.Precision.Widened());
        Policy = settings.Precision == Master.Precision ? Master : Master.Copy(settings.Precision);
        reference = settings.KeepsReference ? Master.Copy(settings.Precision) : null;
        Gradients = Weights.Zeros(model.Config, device, Master.Precision);
        Optimizer = new AdamW(Master, settings.Optimizer);
        foreach (var block in Policy.Blocks)
            block.requires_grad = true;
    }

    /// <summary>The model that training started from.</summary>
    public ModelFolder Model { get; }

    /// <summary>The weights at full precision: a step of 1e-6 would vanish in bf16.</summary>
    public Weights Master { get; }

    /// <summary>The weights that compute. Updates change them in place.</summary>
    public Weights Policy { get; }

    public MemorySettings Memory { get; set; }

    internal Weights Gradients { get; }

    internal AdamW Optimizer { get; }

    /// <summary>Bytes for weights, gradients and moments, without activations or the KV cache.</summary>
    public static long StateBytes(ModelConfig config, Precision precision, bool keepsReference) =>
        config.Parameters * (16 + (precision == Precision.Fp32 ? 0 : 2 * precision.Bytes()) + (keepsReference ? precision.Bytes() : 0));

    /// <summary>One update for each mini-batch. Ratios are taken against the policy as it was before the first.</summary>
    public UpdateReport[] Step(IReadOnlyList<IReadOnlyList<Example>> miniBatches, Objective objective, double learningRate)
    {
        var prepared = miniBatches.Select((examples, index) => index == 0 ? examples : WithOldLogProbabilities(examples, objective)).ToList();
        return [.. prepared.Select(examples => Update(examples, objective, learningRate))];
    }

    public UpdateReport Update(IReadOnlyList<Example> examples, Objective objective, double learningRate)
    {
        var loss = Differentiate(examples, objective);
        var norm = AdamW.Norm(Gradients);
        var applied = double.IsFinite(norm) && double.IsFinite(loss.Loss);
        if (applied)
        {
            Optimizer.Step(Gradients, norm, learningRate);
            RefreshPolicy();
        }
        return new UpdateReport(loss, norm, applied);
    }

    /// <returns>For each example, the log-probabilities of its trained tokens.</returns>
    public double[][] LogProbabilities(IReadOnlyList<Example> examples, double temperature)
    {
        double[][] result = [.. examples.Select(example => new double[example.TrainedCount])];
        foreach (var tree in PrefixTree.Cut(examples, Memory.MicroBatchTokens))
        {
            using var scope = NewDisposeScope();
            var batch = new MicroBatch(tree, Policy, Memory.LogitsPerChunk);
            foreach (var (chunk, values) in batch.Chunks.Zip(batch.LogProbabilities(new Decoder(Policy), temperature)))
            {
                foreach (var (target, value) in chunk.Targets.Zip(values.to(ScalarType.Float64, CPU).data<double>().ToArray()))
                    result[target.Example][target.Ordinal] = value;
            }
        }
        return result;
    }

    /// <summary>Goes back to the initial weights and an optimiser with no history.</summary>
    public void Reset()
    {
        Model.LoadInto(Master);
        Optimizer.Reset();
        RefreshPolicy();
    }

    public void Dispose()
    {
        Optimizer.Dispose();
        Gradients.Dispose();
        reference?.Dispose();
        Policy.Dispose();
        Master.Dispose();
    }

    internal LossReport Differentiate(IReadOnlyList<Example> examples, Objective objective) => objective.KlCoefficient > 0 && reference is null
        ? throw new InvalidOperationException("A KL term needs a trainer that keeps the reference policy.")
        : new Backpropagation(new Decoder(Policy), reference is null ? null : new Decoder(reference), Gradients, Memory).Run(examples, objective);

    internal void RefreshPolicy()
    {
        if (Policy != Master)
            Policy.CopyFrom(Master);
    }

    private List<Example> WithOldLogProbabilities(IReadOnlyList<Example> examples, Objective objective) =>
        [.. examples.Zip(LogProbabilities(examples, objective.Temperature), (example, old) => example with { OldLogProbabilities = old })];
}
