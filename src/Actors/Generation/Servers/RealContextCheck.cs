using Strata.Model.Generation;
using Strata.Search.Remote;

namespace Strata.Actors.Generation.Servers;

/// <summary>
/// Holds back a server's turns until it has passed a probe on the contexts of the first few. Two models may agree on a
/// made-up prompt, and differ just where one of them has been trained.
/// </summary>
internal sealed class RealContextCheck
{
    private const int Contexts = 8;
    private static readonly TimeSpan Gathering = TimeSpan.FromSeconds(0.3);
    private readonly Lock gate = new();
    private readonly List<GenerationRequest> gathered = [];
    private Task? verdict;

    /// <param name="examine">Throws if the server fails. It is given the requests whose contexts to use.</param>
    public Task PassAsync(GenerationRequest request, Func<List<GenerationRequest>, Task> examine)
    {
        lock (gate)
        {
            if (verdict?.IsCompletedSuccessfully == true)
                return verdict;
            if (gathered.Count < Contexts && !gathered.Exists(other => other.Context.SequenceEqual(request.Context)))
                gathered.Add(request);
            if (
                verdict is null
                || (verdict.IsCompleted && verdict.Exception?.InnerException is not ServiceBrokenException)
            )
                verdict = ExamineAsync(examine);
            return verdict;
        }
    }

    private async Task ExamineAsync(Func<List<GenerationRequest>, Task> examine)
    {
        await Task.Delay(Gathering);
        List<GenerationRequest> requests;
        lock (gate)
        {
            requests = [.. Enumerable.Range(0, Contexts).Select(index => gathered[index % gathered.Count])];
            gathered.Clear();
        }
        await examine(requests);
    }
}
