namespace Strata.Actors.Admin;

/// <summary>
/// Every admin command, once. The console, its help and completion, and the Petabridge.Cmd adapter all read this.
/// </summary>
public static class AdminTable
{
    private static readonly AdminArgument Step = new("step", "The step; by default, the latest.", "s");
    private static readonly AdminArgument Address = new("address", "The node, as HOST:PORT.", "a");

    public static IReadOnlyList<AdminCommand> Commands { get; } =
    [
        new("run", "status", "Show the run's state, step and settings.", Changes: false, RunCommands.StatusAsync),
        new("run", "pause", "Finish the steps under way, and begin no more.", Changes: true, RunCommands.PauseAsync),
        new("run", "resume", "Go on after a pause.", Changes: true, RunCommands.ResumeAsync),
        new("run", "checkpoint", "Save a checkpoint now.", Changes: true, RunCommands.CheckpointAsync),
        new("run", "eval", "Evaluate after the steps under way.", Changes: true, RunCommands.EvaluateAsync),
        new(
            "run",
            "stop",
            "Save a checkpoint and end the run. The same train command resumes it.",
            Changes: true,
            RunCommands.StopAsync
        ),
        new(
            "run",
            "set",
            "Change settings from the next step on.",
            Changes: true,
            RunCommands.SetAsync,
            new("alpha", "The blend, from 0 to 1.", "advantage.alpha"),
            new("learning-rate", "The rate after warm-up.", "lr", "optimizer.learning-rate"),
            new("kl", "The KL coefficient.", "kl-coefficient", "loss.kl"),
            new("method", "recommended; or recipe, for the one that the run began with.")
        ),
        new(
            "run",
            "rollback",
            "Go back to an earlier step, and train on from there.",
            Changes: true,
            RunCommands.RollbackAsync,
            Step with
            {
                Description = "The step to go back to; by default, the newest earlier checkpoint.",
            }
        ),
        new(
            "strata",
            "show",
            "Show each stratum's share and reward in a step.",
            Changes: false,
            RolloutCommands.StrataAsync,
            Step
        ),
        new(
            "rollouts",
            "tail",
            "List the latest episodes that were trained on.",
            Changes: false,
            RolloutCommands.TailAsync,
            new AdminArgument("count", "How many; by default, 10.", "n")
        ),
        new(
            "rollouts",
            "show",
            "Show one prompt's episodes in full.",
            Changes: false,
            RolloutCommands.ShowAsync,
            Step,
            new("prompt", "The prompt's slot, from 0.", "p"),
            new("sample", "Only this sample, from 0.")
        ),
        new(
            "cluster",
            "show",
            "List the nodes, with their roles, shards and weights.",
            Changes: false,
            ClusterCommands.ShowAsync
        ),
        new(
            "cluster",
            "leave",
            "Have a node hand over its work and exit.",
            Changes: true,
            ClusterCommands.LeaveAsync,
            Address
        ),
        new(
            "cluster",
            "down",
            "Put a node out at once. If it is alive, it joins again.",
            Changes: true,
            ClusterCommands.DownAsync,
            Address
        ),
        new("cluster-sharding", "regions", "List the shard regions.", Changes: false, ClusterCommands.RegionsAsync),
        new(
            "cluster-sharding",
            "region-stats",
            "Show a region's shards and entities on each node.",
            Changes: false,
            ClusterCommands.RegionStatsAsync,
            new AdminArgument("name", "The region.", "n")
        ),
    ];

    public static string Help(string? palette = null)
    {
        var lines = palette is null
            ? Commands.Select(command => $"{command.Palette + " " + command.Name, -31}{command.Description}")
            : Commands.Where(command => command.Palette == palette).SelectMany(HelpInFull);
        return string.Join('\n', lines);
    }

    /// <summary>The words that may follow these.</summary>
    public static IEnumerable<string> Completions(IReadOnlyList<string> words) =>
        words switch
        {
            [] or ["help"] => Commands
                .Select(command => command.Palette)
                .Distinct()
                .Concat(words.Count == 0 ? ["help"] : []),
            [var palette] => Commands.Where(command => command.Palette == palette).Select(command => command.Name),
            _ => (Find(words[0], words[1])?.Arguments ?? []).Select(argument => $"--{argument.Name}").Except(words),
        };

    /// <summary>
    /// An argument is <c>--name value</c>, <c>name=value</c> or <c>name value</c>; a bare value is the next one not yet
    /// given.
    /// </summary>
    public static AdminRequest Parse(IReadOnlyList<string> words)
    {
        var command = words is [var palette, var name, ..] ? Find(palette, name) : null;
        if (command is null)
            throw new InvalidDataException(
                $"Unknown command \"{string.Join(' ', words.Take(2))}\". The commands are:\n{Help()}"
            );

        var values = new Dictionary<string, string>();
        var rest = new Queue<string>(words.Skip(2));
        while (rest.TryDequeue(out var word))
        {
            var pair = word.TrimStart('-').Split('=', 2);
            var named = command.Arguments.FirstOrDefault(known =>
                known.Name == pair[0] || known.Aliases.Contains(pair[0])
            );
            var open = command.Arguments.FirstOrDefault(known => !values.ContainsKey(known.Name));
            var isBareValue = !word.StartsWith("--", StringComparison.Ordinal) && command.Name != "set";
            if (named is not null && pair is [_, var value])
                values[named.Name] = value;
            else if (named is not null)
                values[named.Name] = rest.TryDequeue(out var next)
                    ? next
                    : throw Misused(command, $"--{named.Name} needs a value");
            else if (isBareValue && open is not null)
                values[open.Name] = word;
            else
                throw Misused(command, $"Unexpected \"{word}\"");
        }
        return new AdminRequest(command, new AdminArguments(values));
    }

    private static IEnumerable<string> HelpInFull(AdminCommand command) =>
        [
            command.Usage,
            $"    {command.Description}",
            .. command.Arguments.Select(argument => $"    --{argument.Name, -16}{argument.Description}"),
        ];

    private static AdminCommand? Find(string palette, string name) =>
        Commands.FirstOrDefault(command => command.Palette == palette && command.Name == name);

    private static InvalidDataException Misused(AdminCommand command, string what) =>
        new($"{what}. Use: {command.Usage}");
}
