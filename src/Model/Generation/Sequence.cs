using System.Runtime.InteropServices;

namespace Strata.Model.Generation;

/// <summary>A turn being generated.</summary>
internal sealed class Sequence(GenerationRequest request)
{
    private readonly List<int> tokens = [.. request.Context];
    private readonly List<float> logProbabilities = [];

    public GenerationRequest Request => request;

    /// <summary>Its episode's place in line, once it has one.</summary>
    public long Place { get; set; }

    public TaskCompletionSource<GeneratedTurn> Result { get; } =
        new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <inheritdoc cref="GeneratedTurn.Routes"/>
    public List<byte> Routes { get; } = [];

    public ReadOnlySpan<int> Tokens => CollectionsMarshal.AsSpan(tokens);

    public ReadOnlySpan<int> Generated => Tokens[request.Context.Length..];

    public void Append(int token, float logProbability, Draw[]? likeliest = null)
    {
        tokens.Add(token);
        logProbabilities.Add(logProbability);
        request.Drawn?.Invoke(
            new Draw(token, logProbability) { Likeliest = [.. (likeliest ?? []).Take(request.Likeliest)] }
        );
    }

    public void Finish(StopReason reason) =>
        Result.TrySetResult(
            new GeneratedTurn(Generated.ToArray(), [.. logProbabilities], reason) { Routes = [.. Routes] }
        );
}
