using System.Collections.Immutable;
using Microsoft.AspNetCore.Http;
using Strata.Actors.Generation;
using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Text;
using Strata.Model.Transformer;

namespace Strata.Host.Web.Completions;

/// <summary>
/// A model behind a server: its weights, any adapters, and the engine. The engine runs one set of weights at a time, so
/// a request for another waits until those under way have ended.
/// </summary>
internal sealed class ServedModel : IPolicySource, IDisposable
{
    private const int MaxAdapters = 8;
    private readonly SemaphoreSlim gate = new(1);
    private readonly Weights weights;
    private readonly DeviceGenerator generator;
    private ImmutableDictionary<string, Weights> adapters = [];
    private Weights? active;
    private long requests;
    private int running;
    private bool isPaused;
    private bool isHalfLoaded;

    /// <param name="weights">They become this one's.</param>
    public ServedModel(string name, Weights weights, Tokenizer tokenizer, ChatTemplate template, EngineSettings engine)
    {
        Name = name;
        this.weights = weights;
        Tokenizer = tokenizer;
        Template = template;
        MaxTokens = engine.MaxSequenceTokens;
        generator = new DeviceGenerator(weights.Device, this, tokenizer, engine);
    }

    public string Name { get; }

    public Tokenizer Tokenizer { get; }

    public ChatTemplate Template { get; }

    /// <summary>For a prompt and its completion together.</summary>
    public int MaxTokens { get; }

    public int Vocabulary => weights.Config.Vocabulary;

    /// <summary>What a trainer has called the weights.</summary>
    public string Version { get; set; } = "default";

    public IEnumerable<string> Models => adapters.Keys.Prepend(Name);

    public Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted) =>
        Task.FromResult((active ?? weights, wanted));

    /// <returns>Null if it was aborted.</returns>
    public async Task<GeneratedTurn?> GenerateAsync(
        string model,
        GenerationRequest request,
        CancellationToken cancellation
    )
    {
        var episode = Interlocked.Increment(ref requests);
        Task<GeneratedTurn>? turn = null;
        await AloneAsync(async () =>
        {
            if (isPaused || isHalfLoaded)
                throw new ApiRefusalException(
                    StatusCodes.Status503ServiceUnavailable,
                    "The server is waiting for new weights."
                );
            if (WeightsOf(model) is var wanted && wanted != active)
            {
                await UntilIdleAsync();
                await UseAsync(wanted);
            }
            Interlocked.Increment(ref running);
            turn = generator.GenerateAsync(request with { Episode = episode });
        });
        try
        {
            return await turn!.WaitAsync(cancellation);
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            return null;
        }
        finally
        {
            generator.Release(episode);
            Interlocked.Decrement(ref running);
        }
    }

    /// <param name="aborts">Whether to break off the requests under way, as against waiting for them.</param>
    public Task PauseAsync(bool aborts) =>
        AloneAsync(() =>
        {
            isPaused = true;
            return aborts ? UseAsync(weights) : UntilIdleAsync();
        });

    public Task ResumeAsync() => AloneAsync(() => Task.FromResult(isPaused = false));

    public Task ClearCacheAsync() =>
        AloneAsync(async () =>
        {
            await UntilIdleAsync();
            await UseAsync(weights);
        });

    public Task ReloadAsync(string folder) =>
        AloneAsync(async () =>
        {
            var model = ModelFolder.Open(folder);
            if (model.Config != weights.Config)
                throw new InvalidDataException(
                    $"{folder}: this is a model of another shape than the one being served."
                );
            model.CheckWeightFiles();
            await UseAsync(weights);
            isHalfLoaded = true;
            await weights.Device.Run(() => model.LoadInto(weights));
            isHalfLoaded = false;
        });

    public Task LoadAdapterAsync(string name, string folder) =>
        AloneAsync(async () =>
        {
            if (Models.Contains(name) || adapters.Count == MaxAdapters)
                throw new InvalidDataException($"{name} is loaded already, or {MaxAdapters} adapters are. Unload one.");
            if (!Directory.Exists(folder) || AdapterFiles.Describe(folder) is not var (lora, _, _))
                throw new InvalidDataException($"{folder}: no adapters in PEFT's format are there.");
            WeightFiles.Locate(folder, weights.Config with { Lora = lora });
            var loaded = await weights.Device.Run(() =>
            {
                var fresh = Weights.Adapters(weights, lora, weights.Precision);
                WeightFiles.ReadInto(fresh, folder);
                return fresh;
            });
            adapters = adapters.Add(name, loaded);
        });

    public Task UnloadAdapterAsync(string name) =>
        AloneAsync(async () =>
        {
            var unloaded = adapters.GetValueOrDefault(name) ?? throw Unknown(name);
            if (active == unloaded)
                await UseAsync(weights);
            adapters = adapters.Remove(name);
            await weights.Device.Run(unloaded.Dispose);
        });

    public void Dispose()
    {
        generator.Dispose();
        foreach (var set in adapters.Values.Append(weights))
            weights.Device.Run(set.Dispose).Wait();
        gate.Dispose();
    }

    private Weights WeightsOf(string model) =>
        model == Name ? weights : adapters.GetValueOrDefault(model) ?? throw Unknown(model);

    private ApiRefusalException Unknown(string model) =>
        new(
            StatusCodes.Status404NotFound,
            $"There is no model \"{model}\" here. There is: {string.Join(", ", Models)}."
        );

    /// <summary>Aborts the requests under way, and forgets what is cached.</summary>
    private async Task UseAsync(Weights chosen)
    {
        active = chosen;
        await generator.LoadAsync(new PolicyRef());
    }

    private async Task UntilIdleAsync()
    {
        while (Volatile.Read(ref running) > 0)
            await Task.Delay(5);
    }

    private async Task AloneAsync(Func<Task> change)
    {
        await gate.WaitAsync();
        try
        {
            await change();
        }
        finally
        {
            gate.Release();
        }
    }
}
