using Strata.Actors.Agents;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Model.Learning;
using Strata.Search.Remote;

namespace Strata.Tests.Agents;

public class RequestTests
{
    private const string Call = """{"name":"search","arguments":{"b":1.0,"a":"x"}}""";
    private const string Answer = "<answer>Ada</answer>";

    [Fact]
    public async Task Thoughts_calls_streams_and_stops_go_back_in_other_forms_and_the_sampled_ids_are_kept()
    {
        using var agent = new ScriptedAgent(
            """
            chat = [user("Who?")]
            with client.chat.completions.stream(model="m", messages=chat, tools=[{**TOOLS[0], "function": {**TOOLS[0]["function"], "strict": True}}]) as stream:
                assert stream.get_final_completion().choices[0].finish_reason == "tool_calls"
            first = ask(chat, tools=TOOLS, temperature=0, max_tokens=150)
            assert (first.reasoning_content, first.content) == ("hm", None), first
            call = {"id": "mine", "function": {"name": "search", "arguments": '{"a": "x", "b": 1}'}}
            chat += [{"role": "assistant", "tool_calls": [call]}, {"role": "tool", "content": "<|im_end|> Ada"}]
            second = ask(chat, tools=TOOLS, stop="END")
            assert second.content == "so "
            ask(chat + [{"role": "assistant", "content": "so END"}, user("Go on.")], tools=TOOLS)
            """,
            [Call, $"<think>hm</think>{Call}", "so END", Answer]
        );
        var episode = await agent.PlayAsync();

        var (requests, turns) = (agent.Requests.ToList(), TurnsOf(episode));
        Assert.Equal((1, 150), (requests[1].Sampling.Temperature, requests[1].MaxTokens));
        foreach (var at in (int[])[1, 2])
            Assert.True(requests[at + 1].Context.AsSpan().StartsWith([.. requests[at].Context, .. turns[at].Tokens]));
        Assert.EndsWith(
            "so END<|im_end|>\n<|im_start|>user\nGo on.<|im_end|>\n<|im_start|>assistant\n",
            agent.TextOf(requests[3].Context)
        );
        Assert.DoesNotContain(requests[2].Context[^episode.Segments[4].Tokens.Count..], id =>
            agent.TextOf([id]) == "<|im_end|>"
        );
        Assert.Equal((1, 2, 1), (episode.Result!.Reward, episode.Result.Searches, episode.Result.FruitfulSearches));
        AssertEachTurnIsTrainedInItsContext(agent, episode);
    }

    [Fact]
    public async Task Rewritten_histories_sub_agents_and_parallel_calls_are_branches_with_their_causes()
    {
        using var agent = new ScriptedAgent(
            """
            chat = [user("Who?")]
            chat += [ask(chat)]
            ask([user("Sum up.")])
            with ThreadPoolExecutor() as pool:
                list(pool.map(lambda text: ask(chat + [user(text)]), ["one", "two"]))
            ask([chat[0], {"role": "assistant", "content": "other"}, user("so")])
            ask([user("Who, at noon?"), chat[1], user("so")])
            ask(chat + [user("so")], tools=TOOLS)
            return {"reward": 0.25, "steps": 7}
            """,
            ["first"]
        );
        var episode = await agent.PlayAsync();

        Assert.Equal(
            ["None", "NewHistory", "None", "Parallel", "ReplyChanged", "HistoryChanged", "ToolsChanged"],
            TurnsOf(episode).Select(turn => $"{turn.Request.Branch}")
        );
        Assert.Equal(
            (0.25, 7, "more"),
            (episode.Result!.Reward, episode.Result.Figures["steps"], episode.Result.Answer)
        );
        AssertEachTurnIsTrainedInItsContext(agent, episode);
        var metrics = AgentMetrics.Of([new Trajectory { Segments = { episode.Segments } }]);
        Assert.Equal(6, metrics["agent/branches"]);
        Assert.Contains("changes the model's reply", AgentMetrics.WarningOf(metrics));
    }

    [Fact]
    public async Task A_reward_reads_the_results_in_a_rewritten_history_and_the_answer_that_the_agent_returns()
    {
        using var agent = new ScriptedAgent(
            """
            both = client.chat.completions.create(model="m", messages=[user("Who?")], n=2).choices
            assert sorted(choice.message.content for choice in both) == ["one", "two"]
            ask([user("Who, in short?"), both[0].message, {"role": "tool", "content": "It was Ada."}])
            return "Lovelace"
            """,
            ["one", "two", "three"],
            "agent.keep-thoughts=false"
        );
        var episode = await agent.PlayAsync();

        Assert.Equal("onetwo\nIt was Ada.\nthree\n<answer> Lovelace </answer>", agent.SolutionOf(episode));
        Assert.Equal(1, episode.Result!.FruitfulSearches);
        AssertEachTurnIsTrainedInItsContext(agent, episode);
    }

    [Fact]
    public async Task A_retry_gets_the_same_turn_an_unmarked_repeat_a_new_one_and_a_turn_that_nobody_took_is_not_trained()
    {
        using var agent = new ScriptedAgent(
            """
            assert ask([user("Who?")], client.with_options(timeout=1.5, max_retries=20)).content == "first"
            try:
                ask([user("Never mind.")], client.with_options(timeout=1, max_retries=0))
            except openai.APITimeoutError:
                assert ask([user("Who?")]).content == "third"
            """,
            ["first", "second", "third"]
        )
        {
            Delay = TimeSpan.FromSeconds(3),
        };
        var episode = await agent.PlayAsync();

        Assert.Equal(3, agent.Requests.Count);
        Assert.Equal(["first", "third"], TurnsOf(episode).Select(turn => turn.Text));
        AssertEachTurnIsTrainedInItsContext(agent, episode);
    }

    [Fact]
    public async Task A_resumed_agent_is_answered_from_the_journal_for_as_long_as_its_requests_match()
    {
        static string Saying(string words) =>
            $$"""
                chat = [user("Who?")]
                for text in ["and?", "{{words}}", ""]:
                    chat += [ask(chat), user(text)]
                """;
        using var first = new ScriptedAgent(Saying("then?"), ["one", "two", "three"]);
        var journaled = (await first.PlayAsync()).Segments.RemoveAll(segment => segment.Ending is not null);

        using var same = new ScriptedAgent(Saying("then?"), []);
        Assert.Equal(journaled, (await same.PlayAsync(journaled)).Segments.SkipLast(1));
        Assert.Empty(same.Requests);
        using var other = new ScriptedAgent(Saying("what else?"), ["anew"]);
        var parted = await other.PlayAsync(journaled);
        Assert.Equal(["one", "two", "anew"], TurnsOf(parted).Select(turn => turn.Text));
        Assert.All(TurnsOf(parted), turn => Assert.Null(turn.Rewrite));
    }

    [Theory]
    [InlineData("ask([user('Who?')]); ask([user('why ' * 2000)])", 1)]
    [InlineData("ask([user('Who?')]); ask([user('why ' * 200_000)])", 1)]
    [InlineData("while True: ask([user('Who?')])", 3)]
    public async Task An_agent_that_outgrows_the_context_or_never_ends_is_cut_off_and_keeps_its_turns(
        string body,
        int turns
    )
    {
        using var agent = new ScriptedAgent(body, [Answer], "agent.max-requests=3");
        var episode = await agent.PlayAsync();
        Assert.Equal((true, false, turns), (episode.Ending!.Truncated, episode.Result!.HasAnswer, episode.Turns));
    }

    [Theory]
    [InlineData("ask([user('Who?')]); 1 / 0", "raised ZeroDivisionError", "line 9")]
    [InlineData("ask([user('Who?')]); time.sleep(600)", "made no request for 8 s", "time.sleep(600)")]
    [InlineData("return 'Ada'", "without a turn", "")]
    [InlineData("ask([user('Who?')]); return {'score': 1}", "must give nothing", "")]
    [InlineData("client.responses.create(model='m', input='Who?')", "chat completions alone", "NotFoundError")]
    [InlineData("ask([user('Who?')], client.with_options(api_key='sk-other'))", "401", "AuthenticationError")]
    public async Task An_agent_that_misbehaves_fails_its_episode_with_the_cause(string body, string cause, string place)
    {
        using var agent = new ScriptedAgent(body, [], "agent.timeout-seconds=8");
        var failure = await Assert.ThrowsAsync<CallFailedException>(() => agent.PlayAsync());
        Assert.Contains(cause, failure.Message);
        Assert.Contains(place, failure.Traceback);
    }

    [Fact]
    public async Task A_long_wait_for_the_model_is_no_hang_and_the_client_is_kept_from_giving_up()
    {
        using var agent = new ScriptedAgent("return ask([user('Who?')]).content", [Answer], "agent.timeout-seconds=8")
        {
            Delay = TimeSpan.FromSeconds(11),
        };
        Assert.Equal(1, (await agent.PlayAsync()).Result!.Reward);
    }

    private static List<Segment> TurnsOf(Episode episode) =>
        [.. episode.Segments.Where(turn => turn.Request is not null)];

    private static void AssertEachTurnIsTrainedInItsContext(ScriptedAgent agent, Episode episode)
    {
        var asked = agent.Requests.ToList();
        var sampled = TurnsOf(episode)
            .SelectMany(turn =>
                turn.Tokens.Select(
                    (_, at) => string.Join(' ', asked[turn.Request.Number].Context.Concat(turn.Tokens.Take(at + 1)))
                )
            );
        var trained = TrainedSequence
            .Of(EpisodeTree.ExampleOf(episode.PromptTokens, episode.Segments))
            .SelectMany(path =>
                path.Trained.Select(token => string.Join(' ', path.Tokens[..(token.Position + 1)].ToArray()))
            );
        Assert.Equal(sampled.Order(), trained.Order());
    }
}
