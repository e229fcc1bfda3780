using System.ComponentModel;
using System.Diagnostics;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Search.Remote;

namespace Strata.Search.Rewards.Outside;

/// <param name="Python">The interpreter.</param>
/// <param name="Timeout">For one call.</param>
/// <param name="Printed">Told each line that the user's code prints.</param>
internal sealed record WorkerSetup(PythonFunction Function, string Python, TimeSpan Timeout, Action<string> Printed);

/// <summary>One process of <c>reward_worker.py</c>. It takes one call at a time.</summary>
internal sealed class PythonWorker : IDisposable
{
    private const string ReplyMark = "strata-reply:";

    /// <summary>A file may import large libraries, or load a model.</summary>
    private static readonly TimeSpan LeastLoadTime = TimeSpan.FromMinutes(10);

    /// <summary>The worker ends a hang itself, with a traceback. One that cannot is given this much longer.</summary>
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(10);

    private readonly WorkerSetup setup;
    private readonly Process process;
    private readonly Thread printing;

    public PythonWorker(WorkerSetup setup)
    {
        this.setup = setup;
        var start = new ProcessStartInfo(setup.Python, ["-u", "-c", Script(), setup.Function.Path])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            StandardInputEncoding = new UTF8Encoding(encoderShouldEmitUTF8Identifier: false),
            StandardOutputEncoding = Encoding.UTF8,
            StandardErrorEncoding = Encoding.UTF8,
        };
        try
        {
            process = Process.Start(start)!;
        }
        catch (Win32Exception)
        {
            throw new RewardException(
                Blame.Outage,
                $"\"{setup.Python}\" cannot be started. Name your Python with --set reward.python=PATH."
            );
        }
        printing = new Thread(PassOnPrints) { IsBackground = true, Name = "reward prints" };
        printing.Start();
    }

    /// <summary>False once it has died, or may owe a reply.</summary>
    public bool IsReady { get; private set; }

    public bool HasExited => process.HasExited;

    /// <summary>Runs the user's file. No episode is to blame if that fails.</summary>
    public async Task LoadAsync(CancellationToken cancellation)
    {
        var limit = setup.Timeout > LeastLoadTime ? setup.Timeout : LeastLoadTime;
        var order = new JsonObject
        {
            ["path"] = setup.Function.Path,
            ["source"] = setup.Function.Source,
            ["function"] = setup.Function.Name,
            ["seconds"] = setup.Timeout.TotalSeconds,
            ["load_seconds"] = limit.TotalSeconds,
        };
        try
        {
            await ExchangeAsync(order, limit, $"Loading {setup.Function.Path}", cancellation).ConfigureAwait(false);
        }
        catch (RewardException failure)
        {
            IsReady = false;
            throw new RewardException(Blame.Outage, failure.Message) { Traceback = failure.Traceback };
        }
    }

    public Task<JsonElement> CallAsync(JsonObject arguments, CancellationToken cancellation) =>
        ExchangeAsync(arguments, setup.Timeout, $"{setup.Function}", cancellation);

    /// <summary>An idle worker gets a moment to flush the files that it has written.</summary>
    public void Dispose()
    {
        try
        {
            process.StandardInput.Close();
        }
        catch (IOException)
        {
            // It has died.
        }
        if (!IsReady || !process.WaitForExit(TimeSpan.FromSeconds(1)))
            process.Kill(entireProcessTree: true);
        printing.Join(TimeSpan.FromSeconds(1));
        process.Dispose();
    }

    private static string Script()
    {
        using var script = new StreamReader(
            typeof(PythonWorker).Assembly.GetManifestResourceStream("reward_worker.py")!
        );
        return script.ReadToEnd();
    }

    private async Task<JsonElement> ExchangeAsync(
        JsonObject order,
        TimeSpan limit,
        string what,
        CancellationToken cancellation
    )
    {
        IsReady = false;
        using var deadline = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        deadline.CancelAfter(limit + Grace);
        var lastWords = new List<string>();
        var isOverdue = false;
        try
        {
            await process
                .StandardInput.WriteLineAsync(order.ToJsonString().AsMemory(), deadline.Token)
                .ConfigureAwait(false);
            while (await process.StandardOutput.ReadLineAsync(deadline.Token).ConfigureAwait(false) is { } line)
            {
                if (line.IndexOf(ReplyMark, StringComparison.Ordinal) is >= 0 and var at)
                {
                    IsReady = true;
                    return ResultIn(JsonElement.Parse(line.AsSpan(at + ReplyMark.Length)), what);
                }
                lastWords.Add(line);
                // A child of the worker may hold the pipe open after the worker has ended itself.
                if (IsTimeoutReport(line))
                    deadline.CancelAfter(TimeSpan.FromSeconds(1));
            }
        }
        catch (IOException)
        {
            // It has died, which is reported below.
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            isOverdue = !process.HasExited;
        }

        var traceback = string.Join(
            '\n',
            lastWords.Where(line => !line.Contains("\"<string>\"", StringComparison.Ordinal))
        );
        var hang = $"{what} took over {limit.TotalSeconds} s. Mend it, or raise reward.timeout-seconds.";
        throw isOverdue || lastWords.Any(IsTimeoutReport)
            ? new RewardException(Blame.Episode, hang) { Traceback = traceback }
            : new RewardException(Blame.Unknown, $"{what} lost its Python process.") { Traceback = traceback };
    }

    private static bool IsTimeoutReport(string line) => line.StartsWith("Timeout (", StringComparison.Ordinal);

    private static JsonElement ResultIn(JsonElement reply, string what)
    {
        if (reply.TryGetProperty("result", out var result))
            return result;
        var blame = Enum.Parse<Blame>(reply.GetProperty("blame").GetString()!);
        throw new RewardException(blame, $"{what} raised {reply.GetProperty("error").GetString()!.TrimEnd('.')}.")
        {
            Traceback = reply.GetProperty("traceback").GetString()!,
        };
    }

    private void PassOnPrints()
    {
        try
        {
            using var prints = process.StandardError;
            while (prints.ReadLine() is { } line)
                setup.Printed(ApiKeys.Hide(line));
        }
        catch (Exception error) when (error is IOException or InvalidOperationException)
        {
            // The worker has been disposed of.
        }
    }
}
