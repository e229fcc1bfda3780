using System.Text.Json.Nodes;

namespace Strata.Tests.Simulation;

/// <summary>A reward and a retriever, behind one address.</summary>
internal sealed class SimulatedServices : FaultyServer
{
    /// <summary>Never 0, which is what a reward that had been lost would most likely become.</summary>
    public static double RewardFor(string answer) => answer == "right" ? 1 : 0.25;

    protected override bool IsWork(string path) => true;

    protected override Task<object?> AnswerAsync(string path, JsonNode? body, CancellationToken aborted)
    {
        object[] hits = [new { document = new { id = "0", contents = "T\ntown" }, score = 1 }];
        return Task.FromResult<object?>(
            path == "/retrieve"
                ? new { result = body!["queries"]!.AsArray().Select(_ => hits) }
                : RewardFor($"{body!["extra_info"]!["strata"]!["answer"]}")
        );
    }
}
