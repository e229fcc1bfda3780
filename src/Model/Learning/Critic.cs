using Strata.Model.Advantages;
using Strata.Model.Collectives;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Model.Learning;

/// <param name="Clip">How far a value may move within a step before the loss stops rewarding it.</param>
public sealed record CriticSettings(double LearningRate, int WarmupUpdates, double Clip, Gae Gae);

/// <summary>
/// PPO's value model: its own copy of the initial decoder, under a head of one output that starts at zero.
/// </summary>
internal sealed class Critic : IDisposable
{
    public Critic(ModelFolder model, TrainerSettings settings, Exchange exchange, DataParallel dataParallel)
    {
        Settings = settings.Critic!;
        Body = new Trainer(model, settings with { KeepsReference = false, Critic = null }, exchange, dataParallel);
        var head = model.Config with { IsValueHead = true };
        TrainedHead = new Trainable(head, frozen: null, Body.Master.Precision, settings.Optimizer, exchange);
    }

    public CriticSettings Settings { get; }

    public Trainer Body { get; }

    public Trainable TrainedHead { get; }

    public Weights Head => TrainedHead.Policy;

    private Decoder Decoder => new(Body.Policy, Body.Memory.Operators);

    /// <returns>For each example, the value of the state before each trained token.</returns>
    public double[][] Values(IReadOnlyList<Example> examples) => Body.PerToken(examples, batch =>
        {
            using var noGradient = no_grad();
            var hidden = Decoder.Forward(batch.Tokens);
            return [.. batch.Chunks.Select(chunk => ValuesOf(chunk, hidden.narrow(0, chunk.FirstRow, chunk.Rows)))];
        });

    /// <summary>
    /// The mean over trained tokens of half the squared error, with PPO's clipping. It leaves the gradient in place.
    /// </summary>
    public LossReport Differentiate(IReadOnlyList<Example> examples) =>
        Body.DataParallel.Differentiate(
            examples,
            [Body.Trained, TrainedHead],
            new BackwardPass(Body.Policy, reference: null, Body.Memory, new Objective(), Loss)
        );

    public UpdateReport Update(IReadOnlyList<Example> examples)
    {
        var loss = Differentiate(examples);
        var norm = double.Hypot(Body.Trained.Norm(), TrainedHead.Norm());
        var applied = double.IsFinite(norm) && double.IsFinite(loss.Loss);
        if (applied)
        {
            var update = (int)TrainedHead.Optimizer.Updates + 1;
            var rate = new LearningRate(Settings.LearningRate, Settings.WarmupUpdates).At(update);
            Body.Trained.Step(norm, rate, Body.Memory.Operators);
            TrainedHead.Step(norm, rate, Body.Memory.Operators);
        }
        Body.Trained.EndUpdate();
        return new UpdateReport(loss, norm, applied);
    }

    public void Reset()
    {
        Body.Reset();
        TrainedHead.Optimizer.Reset();
        using var noGradient = no_grad();
        Head.Clear();
    }

    public void Dispose()
    {
        TrainedHead.Dispose();
        Body.Dispose();
    }

    private Tensor ValuesOf(TargetChunk chunk, Tensor rows) =>
        nn
            .functional.linear(Decoder.FinalState(rows).to_type(Head.Blocks[0].dtype), Head.Blocks[0], Head.Blocks[1])
            .view(-1)
            .index_select(0, chunk.Cells.floor_divide(Scalars.Of((long)Head.Config.Vocabulary)));

    private Tensor Loss(TargetChunk chunk, Tensor rows, LossSums sums)
    {
        var values = ValuesOf(chunk, rows);
        var old = chunk.PerTarget(target => target.Example.OldValues![target.Ordinal], values);
        var returns = chunk.PerTarget(target => target.Example.Returns![target.Ordinal], values);
        Tensor plain = values.Minus(returns),
            clipped = old.Plus(values.Minus(old).Clamped(-Settings.Clip, Settings.Clip)).Minus(returns);
        var error = where(clipped.abs() > plain.abs(), clipped, plain);
        var loss = (error * error).Times(0.5);
        sums.Add(ones_like(loss), [loss]);
        return loss.sum();
    }
}
