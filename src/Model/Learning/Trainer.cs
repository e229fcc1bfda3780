using Strata.Model.Collectives;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <param name="Precision">What the policy computes in. The optimiser always works on at least fp32.</param>
/// <param name="KeepsReference">Keep the initial weights, for the KL term. With LoRA they are there anyway.</param>
/// <param name="Lora">Null to train every weight.</param>
/// <param name="Critic">
/// With one, <see cref="Trainer.Step"/> is PPO, and takes each example's advantage as its score.
/// </param>
public sealed record TrainerSettings(
    Precision Precision,
    AdamWSettings Optimizer,
    MemorySettings Memory,
    bool KeepsReference,
    Lora? Lora = null,
    CriticSettings? Critic = null
);

/// <param name="Applied">
/// False when the loss or gradient was not finite. Weights and optimiser are then as they were.
/// </param>
public sealed record UpdateReport(LossReport Loss, double GradientNorm, bool Applied, CriticReport? Critic = null);

/// <summary>
/// A policy and all that updates it. Use it only on the device's thread. A learner of several ranks has one on each,
/// and all of them are given the same calls with the same examples.
/// </summary>
public sealed class Trainer : IDisposable
{
    private readonly ReferencePolicy? reference;

    public Trainer(ModelFolder model, ComputeDevice device, TrainerSettings settings)
        : this(model, settings, CopyExchange.Alone(device)) { }

    internal Trainer(ModelFolder model, TrainerSettings settings, Exchange exchange, DataParallel? dataParallel = null)
    {
        Model = model;
        Memory = settings.Memory;
        Exchange = exchange;
        DataParallel = dataParallel ?? new DataParallel(exchange);
        try
        {
            reference = settings.Lora is null ? null : new(model.Load(exchange.Device, settings.Precision), exchange);
            var trained = model.Config with { Lora = settings.Lora };
            Trained = new Trainable(trained, frozen: Reference, settings.Precision, settings.Optimizer, exchange);
            Initialize();
            if (settings is { Lora: null, KeepsReference: true })
                reference = new ReferencePolicy(Trained, exchange, Memory.ShardsByLayer);
            Critic = settings.Critic is null ? null : new Critic(model, settings, exchange, DataParallel);
        }
        catch
        {
            // A rank may be lost while they all load, and the next attempt needs this memory.
            Trained?.Dispose();
            reference?.Dispose();
            throw;
        }
    }

    /// <summary>The model that training started from.</summary>
    public ModelFolder Model { get; }

    /// <summary>What is trained, at full precision: a step of 1e-6 would vanish in bf16.</summary>
    public Weights Master => Trained.Master;

    /// <summary>The weights that compute. Updates change them in place.</summary>
    public Weights Policy => Trained.Policy;

    public MemorySettings Memory { get; set; }

    /// <summary>
    /// Whether an example's advantage depends on the rest of its step, so that no gradient can be begun early.
    /// </summary>
    public bool NeedsWholeStep => Critic is not null;

    internal Critic? Critic { get; }

    internal Exchange Exchange { get; }

    internal DataParallel DataParallel { get; }

    internal Trainable Trained { get; }

    /// <summary>The policy's weights, and then any critic's.</summary>
    internal Trainable[] AllTrained => Critic is null ? [Trained] : [Trained, Critic.Body.Trained, Critic.TrainedHead];

    /// <summary>It grows as soon as an optimiser starts to change any weight.</summary>
    internal long UpdatesBegun => AllTrained.Sum(trained => trained.Optimizer.Updates);

    internal Weights Gradients => Trained.Gradients;

    internal AdamW Optimizer => Trained.Optimizer;

    internal Weights? Reference => reference?.Weights;

    /// <summary>
    /// One update for each mini-batch. Ratios are taken against the policy as it was before the first.
    /// </summary>
    public UpdateReport[] Step(
        IReadOnlyList<IReadOnlyList<Example>> miniBatches,
        Objective objective,
        double learningRate
    )
    {
        if (Critic is not null)
            return Ppo.Step(this, Critic, miniBatches, objective, learningRate);
        var prepared = miniBatches
            .Select((examples, index) => index == 0 ? examples : WithOldLogProbabilities(examples, objective))
            .ToList();
        return
        [
            .. prepared.Select(examples => Update(WithMeanLogRatios(examples, objective), objective, learningRate)),
        ];
    }

    public UpdateReport Update(IReadOnlyList<Example> examples, Objective objective, double learningRate) =>
        Apply(Differentiate(examples, objective), learningRate);

    /// <summary>Starts a mini-batch whose examples will come bit by bit, and abandons any other.</summary>
    public Backpropagation Begin(Objective objective)
    {
        reference?.Arrange(inShards: false);
        return new Backpropagation(PassOf(objective), [Trained]);
    }

    public UpdateReport Update(Backpropagation gradient, double learningRate) =>
        Apply(Differentiate([], new Objective(), begun: gradient), learningRate);

    /// <returns>For each example, the log-probabilities of its trained tokens.</returns>
    public double[][] LogProbabilities(IReadOnlyList<Example> examples, double temperature) =>
        PerToken(examples, batch => batch.LogProbabilities(new Decoder(Policy, Memory.Operators), temperature));

    /// <summary>Goes back to the initial weights and an optimiser with no history.</summary>
    public void Reset()
    {
        Initialize();
        Optimizer.Reset();
        Critic?.Reset();
    }

    public void Dispose()
    {
        Critic?.Dispose();
        Trained.Dispose();
        reference?.Dispose();
    }

    internal double[][] ReferenceLogProbabilities(IReadOnlyList<Example> examples, double temperature)
    {
        reference!.Arrange(inShards: DataParallel.SumsByLayer(Memory));
        return DataParallel.PerToken(examples, partition =>
        {
            var scores = PerTokenOfPartition(partition, batch =>
                reference.LogProbabilities(batch, Memory.Operators, temperature)!
            );
            reference.ServeOthers();
            return scores;
        });
    }

    /// <returns>For each example, a number for each of its trained tokens.</returns>
    internal double[][] PerToken(IReadOnlyList<Example> examples, Func<MicroBatch, Tensor[]> ofChunks) =>
        DataParallel.PerToken(examples, partition => PerTokenOfPartition(partition, ofChunks));

    /// <inheritdoc cref="DataParallel.Differentiate"/>
    internal LossReport Differentiate(
        IReadOnlyList<Example> examples,
        Objective objective,
        Func<bool>? isInterrupted = null,
        Backpropagation? begun = null
    )
    {
        reference?.Arrange(inShards: DataParallel.SumsByLayer(Memory));
        return DataParallel.Differentiate(examples, [Trained], PassOf(objective), isInterrupted, begun);
    }

    internal UpdateReport Apply(LossReport loss, double learningRate)
    {
        var norm = Trained.Norm();
        var applied = double.IsFinite(norm) && double.IsFinite(loss.Loss);
        if (applied)
            Trained.Step(norm, learningRate, Memory.Operators);
        Trained.EndUpdate();
        return new UpdateReport(loss, norm, applied);
    }

    private BackwardPass PassOf(Objective objective) => new(Policy, reference, Memory, objective);

    private double[][] PerTokenOfPartition(List<Example> examples, Func<MicroBatch, Tensor[]> ofChunks)
    {
        var result = new Dictionary<Example, double[]>(ReferenceEqualityComparer.Instance);
        examples.ForEach(example => result[example] = new double[example.TrainedCount]);
        var copiesBranches = TreeAttention.CopiesBranchesOnGpu(Policy, Memory.Operators);
        var sequences = examples.SelectMany(TrainedSequence.Of);
        foreach (var tree in PrefixTree.Cut(sequences, Memory.MicroBatchTokens, copiesBranches))
        {
            using var scope = NewDisposeScope();
            var batch = new MicroBatch(tree, Policy, Memory);
            foreach (var (chunk, values) in batch.Chunks.Zip(ofChunks(batch)))
            {
                foreach (
                    var (target, value) in chunk.Targets.Zip(
                        values.to(ScalarType.Float64, CPU).data<double>().ToArray()
                    )
                )
                    result[target.Example][target.Ordinal] = value;
            }
        }
        return [.. examples.Select(example => result[example])];
    }

    private void Initialize()
    {
        if (Master.Config.Lora is { } lora)
            Master.Randomize(lora.Seed);
        else
            Model.LoadInto(Master);
        Trained.RefreshPolicy();
    }

    private IReadOnlyList<Example> WithOldLogProbabilities(IReadOnlyList<Example> examples, Objective objective) =>
        Scored(
            examples,
            objective,
            example => example.Weight > 0,
            (example, now) => example with { OldLogProbabilities = now }
        );

    /// <summary>An episode is differentiated a chunk at a time, so its mean takes a pass of its own beforehand.</summary>
    private IReadOnlyList<Example> WithMeanLogRatios(IReadOnlyList<Example> examples, Objective objective) =>
        Scored(
            examples,
            objective,
            example =>
                objective.Loss == PolicyLoss.Gspo && example is { OldLogProbabilities: [_, ..], HasAdvantage: true },
            (example, now) => example with { MeanLogRatio = now.Average() - example.OldLogProbabilities!.Average() }
        );

    /// <param name="change">Is given each chosen example, with its log-probabilities under the policy as it now is.</param>
    private IReadOnlyList<Example> Scored(
        IReadOnlyList<Example> examples,
        Objective objective,
        Func<Example, bool> isChosen,
        Func<Example, double[], Example> change
    )
    {
        if (!examples.Any(isChosen))
            return examples;
        var scores = new Queue<double[]>(LogProbabilities([.. examples.Where(isChosen)], objective.Temperature));
        return [.. examples.Select(example => isChosen(example) ? change(example, scores.Dequeue()) : example)];
    }
}
