using System.Diagnostics;
using System.Text.Json;

namespace Strata.Bench.Inference;

/// <summary>transformers in a process of its own, which is idle between requests. See <c>transformers_peer.py</c>.</summary>
internal sealed class TransformersPeer(string modelFolder) : IDisposable
{
    private readonly Process python = Process.Start(
        new ProcessStartInfo(
            Environment.GetEnvironmentVariable("STRATA_BENCH_PYTHON") ?? "python3",
            [Path.Combine(AppContext.BaseDirectory, "transformers_peer.py"), modelFolder, $"{Bench.Threads}"]
        )
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            Environment = { ["HF_HUB_OFFLINE"] = "1" },
        }
    )!;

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
            : throw new InvalidDataException(
                "transformers did not run. Name a Python with the packages of .ci/conda/torch.txt in STRATA_BENCH_PYTHON."
            );
    }

    public void Dispose()
    {
        python.StandardInput.Close();
        python.WaitForExit();
        python.Dispose();
    }
}
