using Strata.Actors.Wire;
using Strata.Host.Inputs;

namespace Strata.Tests.Simulation;

/// <summary>The user's own code in a simulated run: a tool, an agent or a credit rule.</summary>
internal abstract class SimulatedCode
{
    /// <param name="model">It is given a chat template; null if it needs none.</param>
    protected SimulatedCode(string file, string? model)
    {
        File = file;
        if (model is null)
            return;
        System.IO.File.Copy(
            Path.Combine(DemoFiles.PathOf(DemoFiles.ToolStarter), "chat_template.jinja"),
            Path.Combine(model, "chat_template.jinja")
        );
        System.IO.File.WriteAllText(Path.Combine(model, "tokenizer_config.json"), """{"eos_token": "<|im_end|>"}""");
    }

    public abstract string[] Settings { get; }

    public abstract string[] Flags { get; }

    protected string File { get; }

    /// <param name="news">All that was journaled of one episode.</param>
    public virtual void Check(IEnumerable<RolloutProgressed> news) { }

    public virtual void Check(IReadOnlyList<StepApplied> steps) { }

    /// <summary>Its workers have its file's path, which is this run's alone, on their command lines.</summary>
    /// <returns>Whether there were any.</returns>
    public bool KillProcesses() =>
        Tools.Run("pkill", "-KILL", "-P", $"{Environment.ProcessId}", "-f", File).ExitCode == 0;
}
