namespace Strata.Actors.Generation.Servers;

/// <summary>What a server says that it holds.</summary>
/// <param name="Version">Of its whole weights; null if it does not say.</param>
internal sealed record ServerState(string Server, IReadOnlyList<ListedModel> Models, string? Version)
{
    /// <summary>The adapters that training runs have given it.</summary>
    public IEnumerable<string> Adapters => Models.Skip(1).Select(model => model.Name).Where(WeightsName.IsFromTraining);

    /// <summary>Whether a training run has replaced the weights that it was started with.</summary>
    public bool HasTrainedWeights => WeightsName.IsFromTraining(Version);

    public static async Task<ServerState> ReadAsync(CompletionClient client, CancellationToken cancellation) =>
        new(
            client.Name,
            await client.ModelsAsync(cancellation),
            await new WeightSync(client).VersionAsync(cancellation)
        );

    /// <summary>Why this user must not give it weights; null if it may.</summary>
    /// <param name="hasGivenBefore">Anyone else's name is then newer than this user's own.</param>
    public string? ObjectionTo(ServerUser user, bool trainsAdapters, bool hasGivenBefore)
    {
        // On one machine the lock shows whether that run is alive. On another, a run that was killed cannot be told
        // from one that is still going.
        bool IsRival(WeightsName name) =>
            hasGivenBefore
                ? name.User != user
                : !name.IsReleased && name.User.Run != user.Run && name.User.Machine != user.Machine;
        if (Adapters.Append(Version).Select(WeightsName.TryParse).OfType<WeightsName>().Any(IsRival))
            return $"{Server} is in use by another run or node, and each needs servers of its own. "
                + "If that one has ended, restart the server.";
        return trainsAdapters && HasTrainedWeights
            ? $"{Server} holds the weights of another run, and adapters need their own base model. Restart it."
            : null;
    }
}
