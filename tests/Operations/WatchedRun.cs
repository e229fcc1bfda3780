using Strata.Actors.Generation;
using Strata.Actors.Wire;
using Strata.Host;
using Strata.Host.Commands;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Generation;

namespace Strata.Tests.Operations;

/// <summary><c>train</c> in this process, which holds still within an update until it is let go on.</summary>
internal sealed class WatchedRun : IAsyncDisposable
{
    private readonly TaskCompletionSource held = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource released = new();
    private readonly string folder;
    private int updates;

    /// <param name="heldIn">The step; 0 for none.</param>
    /// <param name="script">Writes turns in the model's place.</param>
    public WatchedRun(string[] command, int heldIn = 0, Func<GenerationRequest, int[]>? script = null)
    {
        folder = command[Array.IndexOf(command, "--run") + 1];
        var substitutes = new Substitutes
        {
            Generator = script is null ? null : _ => new Scripted(script),
            Updated = (_, _) =>
            {
                if (++updates != heldIn)
                    return;
                held.SetResult();
                released.Task.Wait();
            },
        };
        Exit = Task.Run(async () =>
        {
            using StringWriter output = new(),
                errors = new();
            var code = await Cli.RunAsync(
                command,
                new Surroundings(output, errors, Stop) { Substitutes = substitutes }
            );
            return new CliResult(code, $"{output}", $"{errors}");
        });
    }

    public StopSignal Stop { get; } = new();

    public Task<CliResult> Exit { get; }

    /// <returns>The dashboard's address.</returns>
    public async Task<string> UntilHeldAsync()
    {
        if (await Task.WhenAny(held.Task, Exit).WaitAsync(TimeSpan.FromMinutes(3)) == Exit)
            Assert.Fail((await Exit).Errors);
        return File.ReadAllText(Path.Combine(folder, "address")).Trim();
    }

    public void GoOn() => released.TrySetResult();

    public async ValueTask DisposeAsync()
    {
        GoOn();
        Stop.Raise(isCtrlC: true);
        await Exit;
        Stop.Dispose();
    }

    private sealed class Scripted(Func<GenerationRequest, int[]> script) : IGenerator
    {
        public Task<PolicyRef> LoadAsync(PolicyRef policy) => Task.FromResult(policy);

        public Task<GeneratedTurn> GenerateAsync(GenerationRequest request) =>
            Task.Run(() =>
            {
                var tokens = script(request);
                return new GeneratedTurn(tokens, Array.ConvertAll(tokens, _ => -1f), StopReason.StopString);
            });

        public void Release(long episode) { }
    }
}
