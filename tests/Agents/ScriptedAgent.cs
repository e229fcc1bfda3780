using System.Collections.Concurrent;
using Akka.Actor;
using Strata.Actors.Generation;
using Strata.Actors.Nodes;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Host.Running.Agents;
using Strata.Host.Running.Nodes;
using Strata.Host.Settings;
using Strata.Model.Generation;
using Strata.Search.Questions;
using Strata.Search.Retrieval;
using Strata.Tests.RealPeers;

namespace Strata.Tests.Agents;

/// <summary>
/// Plays episodes of a Python function on the real <c>openai</c> package, through the real workers, gateway and actors.
/// The model's turns are scripted, and spelt a character a token, so text that is tokenized anew has other ids.
/// </summary>
internal sealed class ScriptedAgent : IGenerator, IDisposable
{
    private const string Preamble = """
        import json, os, time, openai
        from concurrent.futures import ThreadPoolExecutor
        TOOLS = [{"type": "function", "function": {"name": "search", "parameters": {"type": "object", "properties": {}}}}]
        def user(text): return {"role": "user", "content": text}
        def run(row, base_url, api_key):
            client = openai.OpenAI(base_url=base_url, api_key=api_key)
            def ask(messages, client=client, **more):
                return client.chat.completions.create(model="m", messages=messages, **more).choices[0].message

        """;

    private readonly Scratch scratch = new();
    private readonly ConcurrentQueue<string> turns;
    private readonly StrataSettings settings;
    private readonly PolicyFiles policy;

    /// <param name="body">Of the function, which can call <c>ask(messages)</c>.</param>
    public ScriptedAgent(string body, string[] turns, params string[] more)
    {
        this.turns = new(turns);
        var file = scratch.Write(
            "agent.py",
            Preamble + string.Concat(body.Split('\n').Select(line => $"    {line}\n"))
        );
        settings = Recipes.Settings(
            "demo-tools",
            [$"agent.command={file}", $"agent.python={PeerScript.RequirePython()}", "episode.turn-tokens=200", .. more]
        );
        policy = new PolicyFiles(settings);
    }

    public ConcurrentQueue<GenerationRequest> Requests { get; } = [];

    /// <summary>How long a turn takes.</summary>
    public TimeSpan Delay { get; init; }

    public string TextOf(IEnumerable<int> tokens) => policy.Text.Tokenizer.Decode(tokens, showControls: true);

    public string SolutionOf(Episode episode) =>
        episode.RequestFor(episode.Result!.Answer, policy.Text, withPrompt: false).Solution;

    /// <param name="journaled">The segments that it resumes from.</param>
    public async Task<Episode> PlayAsync(IEnumerable<Segment>? journaled = null)
    {
        await using var host = await AgentHost.OpenAsync(AgentSource.Of(settings), policy.Text.Tokenizer, default);
        var setup = new RolloutSetup(
            host!.Running(policy.Agent),
            policy.Text,
            settings.Reward.InProcess,
            this,
            new NoRetriever(),
            settings.Search.Searcher,
            settings.Sampling,
            Seed: 1
        );
        var start = new Episode(new Question("0", "Who?", ["Ada"], "", []), [], [.. journaled ?? []]);
        var ended = new TaskCompletionSource<Episode>(TaskCreationOptions.RunContinuationsAsynchronously);
        var system = ActorSystems.Local();
        try
        {
            system.ActorOf(Props.Create(() => new Parent(setup, start, ended)));
            return await ended.Task.WaitAsync(TimeSpan.FromMinutes(3));
        }
        finally
        {
            await system.Terminate();
        }
    }

    public Task<PolicyRef> LoadAsync(PolicyRef wanted) => Task.FromResult(wanted);

    public async Task<GeneratedTurn> GenerateAsync(GenerationRequest request)
    {
        Requests.Enqueue(request);
        await Task.Delay(Delay);
        var text = turns.TryDequeue(out var next) ? next : "more";
        var stops = request.StopStrings.Any(text.EndsWith);
        var tokenizer = policy.Text.Tokenizer;
        int[] tokens =
        [
            .. text.SelectMany(letter => tokenizer.Encode($"{letter}")),
            .. tokenizer.EndTokens.Where(id => !stops && TextOf([id]) == "<|im_end|>"),
        ];
        return new GeneratedTurn(
            tokens,
            [.. tokens.Select(_ => -1f)],
            stops ? StopReason.StopString : StopReason.EndToken
        );
    }

    public void Release(long episode) { }

    public void Dispose() => scratch.Dispose();

    private sealed class Parent : ReceiveActor
    {
        public Parent(RolloutSetup setup, Episode episode, TaskCompletionSource<Episode> ended)
        {
            var task = new RolloutTask(0, episode, setup.Sampling, setup.Seed, new PolicyRef());
            Context.ActorOf(RolloutActor.Props(setup.Start(Context), task));
            Receive<RolloutFailed>(failed => ended.SetException(failed.Cause));
            Receive<RolloutProgressed>(progress =>
            {
                episode = episode.After(progress);
                if (episode.Result is not null)
                    ended.SetResult(episode);
            });
        }
    }
}
