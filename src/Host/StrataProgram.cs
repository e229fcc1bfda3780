using System.Globalization;
using System.Text;
using Strata.Actors.Rollouts;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Host.Commands;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;
using Strata.Host.Terminal;
using Strata.Model.Advantages;
using Strata.Model.Native;
using Strata.Search.Retrieval;
using Strata.Search.Rewards;

namespace Strata.Host;

/// <summary>
/// The <c>strata</c> program, with parts of your own beside the built-in ones. Each is chosen by its name in a setting,
/// and every command then works with it. Run the same program on every node, and to resume or replay.
/// </summary>
/// <remarks>
/// One instance of a reward, stratum key or agent serves many episodes at once. Replay calls them again, so they and
/// an estimator must give the same result for the same input.
/// </remarks>
public sealed class StrataProgram
{
    internal Extensions Extensions { get; } = new();

    /// <summary>For <c>train.reward</c>.</summary>
    public StrataProgram AddReward(string name, IReward reward) => Add(Extensions.Rewards, name, reward);

    /// <inheritdoc cref="AddReward(string, IReward)"/>
    public StrataProgram AddReward(string name, Func<Attempt, double> score) =>
        AddReward(name, new FunctionReward(score));

    /// <summary>For <c>advantage.strata</c>, and <c>replay --strata</c>.</summary>
    public StrataProgram AddStratumKey(string name, IStratumKey key) => Add(Extensions.Strata, name, key);

    /// <inheritdoc cref="AddStratumKey(string, IStratumKey)"/>
    public StrataProgram AddStratumKey(string name, Func<Trajectory, int> stratumOf) =>
        AddStratumKey(name, new FunctionKey(stratumOf));

    /// <summary>For <c>advantage.estimator</c>.</summary>
    /// <param name="estimatorFor">Makes the estimator for a step's α.</param>
    public StrataProgram AddEstimator(string name, Func<double, IAdvantageEstimator> estimatorFor) =>
        Add(Extensions.Estimators, name, estimatorFor);

    /// <summary>
    /// For <c>episode.agent</c>. To be trained, each of its turns must have the whole episode as its context.
    /// </summary>
    public StrataProgram AddAgent(string name, Func<EpisodeText, EpisodeSettings, IAgent> make) =>
        Add(Extensions.Agents, name, make);

    /// <summary>For <c>--retriever</c>, in place of an address.</summary>
    /// <param name="open">Called in each process that searches, which later disposes of the retriever.</param>
    public StrataProgram AddRetriever(string name, Func<IRetriever> open) => Add(Extensions.Retrievers, name, open);

    /// <summary>
    /// Call it once, from a synchronous <c>Main</c>. It takes over the console, the signals and the culture.
    /// </summary>
    /// <returns>The exit code.</returns>
    public int Run(string[] arguments)
    {
        CultureInfo.DefaultThreadCurrentCulture = CultureInfo.CurrentCulture = CultureInfo.InvariantCulture;
        Console.OutputEncoding = new UTF8Encoding(encoderShouldEmitUTF8Identifier: false);
        using var stop = new StopSignal();
        using var signals = new ProcessSignals(stop);
        // Standard output is for results. Anything that a library prints goes to standard error.
        var around = new Surroundings(Console.Out, Console.Error, stop)
        {
            Extensions = Extensions,
            Substitutes = new Substitutes { SettingsChosen = PrepareForLibtorch },
        };
        Console.SetOut(Console.Error);
        return MainThread.Lend(() => Cli.RunAsync(arguments, around));
    }

    private static void PrepareForLibtorch(SettingSet settings)
    {
        CondaRuntime.RestartIfNeededFor(settings.Text("libtorch"));
        if (settings.Text(OutsideAgentChoice.Key).Length > 0)
            TorchRuntime.ShareCores();
    }

    private StrataProgram Add<T>(Registry<T> registry, string name, T part)
        where T : class
    {
        registry.Add(name, part);
        return this;
    }

    private sealed class FunctionReward(Func<Attempt, double> score) : IReward
    {
        public double Score(Attempt attempt) => score(attempt);
    }

    private sealed class FunctionKey(Func<Trajectory, int> stratumOf) : IStratumKey
    {
        public int StratumOf(Trajectory trajectory) => stratumOf(trajectory);
    }
}
