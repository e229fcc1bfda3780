using System.Diagnostics;
using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Tests.Simulation;

/// <summary>
/// A generation server with vLLM's routes. Its turns are scripted, but it loads the weights that it is given, and their
/// log-probabilities are real.
/// </summary>
/// <param name="keepsVersion">False for one as old as vLLM 0.10, which cannot say what it holds.</param>
internal sealed class SimulatedServer(ModelFolder model, bool keepsVersion, Pace pace, TurnLedger ledger) : FaultyServer
{
    private const string BaseName = "base";

    /// <summary>The simulation's own turns may be longer, so a request for no more than this is a probe.</summary>
    private const int ProbeTokens = 16;

    /// <summary>A real one takes a minute.</summary>
    private static readonly TimeSpan TimeToStart = TimeSpan.FromSeconds(5.2);

    private static readonly object Done = new();
    private readonly Dictionary<string, (Weights Weights, string Sha256)> adapters = [];
    private Weights? whole;
    private string wholeSha256 = "";
    private string version = "";
    private string? loaded;
    private Stopwatch? sinceRestart;
    private bool isPaused;

    /// <summary>
    /// The folders that it was told to load though it had them, and had given no cause to doubt that.
    /// </summary>
    public List<string> NeedlessLoads { get; } = [];

    public bool KeepsVersion => keepsVersion;

    private static ComputeDevice Device => TinyModels.Cpu;

    /// <summary>It comes back with its first weights; at once only if it can say so.</summary>
    public async Task RestartAsync()
    {
        await KillAsync();
        await Device.Run(Reset);
        sinceRestart = keepsVersion ? null : Stopwatch.StartNew();
        if (keepsVersion)
            await MendAsync();
    }

    /// <summary>
    /// As when a run that has ended has left them. They are too close for any log-probability to show it.
    /// </summary>
    public Task TakeOtherWeightsAsync() =>
        Device.Run(() =>
        {
            using var noGradient = TorchSharp.torch.no_grad();
            whole!.Blocks[0].mul_(Scalars.Of(1.001));
            (wholeSha256, version, loaded) = (TurnLedger.Foreign, "strata-7-0123abcd", null);
        });

    /// <param name="restartsIfForeign">As an operator would, once a run has refused it.</param>
    public async Task MendAsync(bool restartsIfForeign)
    {
        if (restartsIfForeign && wholeSha256 == TurnLedger.Foreign)
            await RestartAsync();
        await MendAsync();
    }

    public override async Task MendAsync()
    {
        if (whole is null)
            await Device.Run(Reset);
        if (TimeToStart - sinceRestart?.Elapsed is { Ticks: > 0 } wait)
            await Task.Delay(wait);
        await base.MendAsync();
    }

    public override async ValueTask DisposeAsync()
    {
        await base.DisposeAsync();
        await Device.Run(Free);
    }

    protected override bool IsWork(string path) => path == "/v1/completions";

    protected override async Task<object?> AnswerAsync(string path, JsonNode? body, CancellationToken aborted) =>
        IsWork(path) ? await CompleteAsync(body!, aborted) : await Device.Run(() => Control(path, body));

    private object? Control(string path, JsonNode? body)
    {
        switch (path)
        {
            case "/v1/models":
                return new { data = adapters.Keys.Prepend(BaseName).Select(id => new { id }).ToList() };
            case "/weight_info" when keepsVersion:
                return new { weight_version = version };
            case "/update_weight_version" when keepsVersion:
                version = (string)body!["new_version"]!;
                return Done;
            case "/pause" or "/resume" when keepsVersion:
                isPaused = path == "/pause";
                return Done;
            case "/reset_prefix_cache":
                return Done;
            case "/collective_rpc":
                wholeSha256 = TurnLedger.Foreign;
                Load((string)body!["kwargs"]!["weights_path"]!, folder => ModelFolder.Open(folder).LoadInto(whole!));
                wholeSha256 = whole!.Hash();
                return Done;
            case "/v1/load_lora_adapter":
                Load((string)body!["lora_path"]!, folder => AddAdapter((string)body["lora_name"]!, folder));
                return Done;
            case "/v1/unload_lora_adapter" when adapters.Remove((string)body!["lora_name"]!, out var adapter):
                adapter.Weights.Dispose();
                return Done;
            default:
                return null;
        }
    }

    private void Load(string folder, Action<string> read)
    {
        if (loaded == folder && !HasGivenCauseForDoubt)
            NeedlessLoads.Add(folder);
        loaded = null;
        read(folder);
        loaded = folder;
    }

    private void AddAdapter(string name, string folder)
    {
        var (lora, _, _) = AdapterFiles.Describe(folder) ?? throw new InvalidDataException($"{folder} is gone.");
        var weights = Weights.Adapters(whole!, lora, Precision.Fp32);
        WeightFiles.ReadInto(weights, folder);
        adapters[name] = (weights, weights.Hash());
    }

    private async Task<object?> CompleteAsync(JsonNode request, CancellationToken aborted)
    {
        var (name, maxTokens) = ((string)request["model"]!, (int)request["max_tokens"]!);
        var context = request["prompt"].Deserialize<int[]>()!;
        var draws = new Random((int)(long)request["seed"]!);
        var tokens =
            maxTokens <= ProbeTokens
                ? [.. Enumerable.Range(0, maxTokens).Select(_ => draws.Next(256))]
                : await ScriptedTurns.WriteAsync(
                    context,
                    maxTokens,
                    isHeld: () => pace.StepsTaken >= pace.OpenVersion,
                    isWanted: () => !aborted.IsCancellationRequested
                );
        aborted.ThrowIfCancellationRequested();
        return await Device.Run<object?>(() =>
        {
            if (whole is null || (name != BaseName && !adapters.ContainsKey(name)))
                return null;
            var (weights, sha256) = name == BaseName ? (whole, wholeSha256) : adapters[name];
            var logProbabilities = PlainForward.LogProbabilities(weights, context, tokens, temperature: 1);
            ledger.Add(logProbabilities, wholeSha256 == TurnLedger.Foreign ? wholeSha256 : sha256);
            if (
                maxTokens > ProbeTokens
                && loaded?.EndsWith((string)request["cache_salt"]!, StringComparison.Ordinal) == true
            )
                HasGivenCauseForDoubt = false;
            var choice = new
            {
                token_ids = tokens,
                logprobs = new { token_logprobs = logProbabilities },
                finish_reason = isPaused ? "abort" : "stop",
                stop_reason = "</answer>",
            };
            return new { choices = new[] { choice } };
        });
    }

    private void Reset()
    {
        Free();
        whole = model.Load(Device, Precision.Fp32);
        (wholeSha256, version, loaded, isPaused) = (whole.Hash(), "default", null, false);
    }

    private void Free()
    {
        foreach (var (weights, _) in adapters.Values)
            weights.Dispose();
        adapters.Clear();
        whole?.Dispose();
        whole = null;
    }
}
