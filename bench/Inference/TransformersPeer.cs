using System.Diagnostics;
using System.Text.Json;

namespace Strata.Bench.Inference;

/// <summary>transformers in a process of its own, which is idle between requests. See <c>transformers_peer.py</c>.</summary>
/// <param name="type">PyTorch's name for the type of its weights.</param>
internal sealed class TransformersPeer(string modelFolder, string type) : IDisposable
{
    private readonly Process python = Process.Start(
        StartOf("transformers_peer.py", [modelFolder, $"{Bench.Threads}", type])
    )!;

    public static ProcessStartInfo StartOf(string script, string[] arguments) =>
        new(
            Environment.GetEnvironmentVariable("STRATA_BENCH_PYTHON") ?? "python3",
            [Path.Combine(AppContext.BaseDirectory, script), .. arguments]
        )
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            Environment = { ["HF_HUB_OFFLINE"] = "1" },
        };

    public static InvalidDataException Failure() =>
        new("transformers did not run. Name a Python with the packages of .ci/conda/torch.txt in STRATA_BENCH_PYTHON.");

    public float[] Ask(string task, int[][] rows, int steps = 0)
    {
        python.StandardInput.WriteLine(
            JsonSerializer.Serialize(
                new
                {
                    task,
                    rows,
                    steps,
                }
            )
        );
        return python.StandardOutput.ReadLine() is { } answer
            ? JsonSerializer.Deserialize<float[]>(answer)!
            : throw Failure();
    }

    public void Dispose()
    {
        python.StandardInput.Close();
        python.WaitForExit();
        python.Dispose();
    }
}
