using Strata.Model.Advantages;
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
    private readonly Weights headGradients;

    public Critic(ModelFolder model, ComputeDevice device, TrainerSettings settings)
    {
        Settings = settings.Critic!;
        Body = new Trainer(model, device, settings with { KeepsReference = false, Critic = null });
        Head = Weights.Zeros(model.Config with { IsValueHead = true }, device, Body.Master.Precision);
        headGradients = Head.Blank(Head.Precision);
        HeadOptimizer = new AdamW(Head, settings.Optimizer);
        foreach (var (block, gradient) in Head.Blocks.Zip(headGradients.Blocks))
            (block.requires_grad, block.grad) = (true, gradient);
    }

    public CriticSettings Settings { get; }

    public Trainer Body { get; }

    public Weights Head { get; }

    public AdamW HeadOptimizer { get; }

    /// <returns>For each example, the value of the state before each trained token.</returns>
    public double[][] Values(IReadOnlyList<Example> examples) => Body.PerToken(examples, batch =>
        {
            using var noGradient = no_grad();
            var hidden = new Decoder(Body.Policy).Forward(batch.Tokens);
            return [.. batch.Chunks.Select(chunk => ValuesOf(chunk, hidden.narrow(0, chunk.FirstRow, chunk.Rows)))];
        });

    /// <summary>
    /// The mean over trained tokens of half the squared error, with PPO's clipping. It leaves the gradient in place.
    /// </summary>
    public LossReport Differentiate(IReadOnlyList<Example> examples)
    {
        headGradients.Clear();
        var gradient = new Backpropagation(
            Body.Policy,
            reference: null,
            Body.Gradients,
            Body.Memory,
            new Objective(),
            Loss
        );
        gradient.Add(examples);
        var loss = gradient.Finish();
        foreach (var block in headGradients.Blocks)
            block.div_(Scalars.Of(Math.Max(1, loss.Tokens)));
        return loss;
    }

    public UpdateReport Update(IReadOnlyList<Example> examples)
    {
        var loss = Differentiate(examples);
        var norm = double.Hypot(AdamW.Norm(Body.Gradients), AdamW.Norm(headGradients));
        if (!double.IsFinite(norm) || !double.IsFinite(loss.Loss))
            return new UpdateReport(loss, norm, Applied: false);

        var rate = new LearningRate(Settings.LearningRate, Settings.WarmupUpdates).At((int)HeadOptimizer.Updates + 1);
        Body.Optimizer.Step(Body.Gradients, norm, rate);
        HeadOptimizer.Step(headGradients, norm, rate);
        Body.RefreshPolicy();
        return new UpdateReport(loss, norm, Applied: true);
    }

    public void Reset()
    {
        Body.Reset();
        HeadOptimizer.Reset();
        using var noGradient = no_grad();
        Head.Clear();
    }

    public void Dispose()
    {
        HeadOptimizer.Dispose();
        headGradients.Dispose();
        Head.Dispose();
        Body.Dispose();
    }

    private Tensor ValuesOf(TargetChunk chunk, Tensor rows) =>
        nn
            .functional.linear(
                new Decoder(Body.Policy).FinalState(rows).to_type(Head.Blocks[0].dtype),
                Head.Blocks[0],
                Head.Blocks[1]
            )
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
        sums.Add(loss);
        return loss.sum();
    }
}
