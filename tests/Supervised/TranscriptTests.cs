using System.Text.Json;
using System.Text.Json.Nodes;
using static Strata.Tests.Supervised.SftCli;

namespace Strata.Tests.Supervised;

/// <summary>However an episode is stored, <c>sft</c> trains what it would for the same one in <c>segments</c>.</summary>
public sealed class TranscriptTests : IDisposable
{
    private const string Information = $"\n\n<information>{Hit}</information>\n\n";
    private const string Arguments = """{"query_list": ["birthplace of Kimvo"]}""";
    private const string Call = $$"""{"name": "search", "arguments": {{Arguments}}}""";
    private const string TaggedCall = $"<tool_call>\n{Call}\n</tool_call>";

    private readonly Scratch scratch = new();
    private readonly SftCli sft;

    public TranscriptTests() => sft = new SftCli(scratch);

    public static TheoryData<string> Forms => [.. StoredForms.Keys];

    private static Dictionary<string, object> StoredForms =>
        new()
        {
            ["results as the user's messages"] = Chat(
                Message("assistant", SearchTurn + "\n"),
                Message("user", Information),
                Message("assistant", Answer)
            ),
            ["bare results"] = Chat(
                Message("assistant", SearchTurn),
                Message("user", Hit),
                Message("assistant", Answer)
            ),
            ["lists of parts"] = new
            {
                messages = new[]
                {
                    Message("user", Parts("What is the birthplace ", "of Kimvo?")),
                    Message("assistant", Parts(SearchTurn)),
                    Message("tool", Parts(Hit)),
                    Message("assistant", Parts(Answer)),
                },
            },
            ["OpenAI's calls"] = Chat(
                Calling(("a", "birthplace of Kimvo")),
                Result("a", JsonSerializer.Serialize(new { result = Hit })),
                Message("assistant", Answer)
            ),
            ["Anthropic's calls"] = Chat(
                Message(
                    "assistant",
                    new[]
                    {
                        new
                        {
                            type = "tool_use",
                            id = "a",
                            name = "search",
                            input = JsonNode.Parse(Arguments),
                        },
                    }
                ),
                Message(
                    "user",
                    new[]
                    {
                        new
                        {
                            type = "tool_result",
                            tool_use_id = "a",
                            content = Parts(Hit),
                        },
                    }
                ),
                Message("assistant", Answer)
            ),
            ["calls as text"] = Chat(
                Message("assistant", TaggedCall),
                Message("user", $"<tool_response>\n{Hit}\n</tool_response>"),
                Message("assistant", Answer)
            ),
            ["ShareGPT's calls"] = new
            {
                conversations = new[]
                {
                    new { from = "human", value = Asked },
                    new { from = "function_call", value = Call },
                    new { from = "observation", value = Hit },
                    new { from = "gpt", value = Answer },
                },
            },
            ["a prompt beside the messages"] = new
            {
                prompt = Asked,
                messages = new[] { Message("user", Asked), Message("assistant", SearchTurn + Information + Answer) },
            },
            ["messages stored as text"] = new
            {
                messages = JsonSerializer.Serialize(
                    new[] { Message("user", Asked), Message("assistant", SearchTurn + Information + Answer) }
                ),
            },
            ["a last question with no reply"] = Chat(
                Message("assistant", SearchTurn + Information + Answer),
                Message("user", "Thanks.")
            ),
            ["a completion"] = new { prompt = Asked, completion = SearchTurn + Information + Answer + "<|im_end|>" },
            ["a completion of messages"] = new
            {
                prompt = new[] { Message("user", Asked) },
                completion = new[]
                {
                    Message("assistant", SearchTurn),
                    Message("tool", Hit),
                    Message("assistant", Answer),
                },
            },
            ["a response with other tags"] = new
            {
                question = Asked,
                response = $"{SearchTurn} <result>{Hit}</result> {Answer}",
            },
            ["a response as verl decodes it"] = new
            {
                question = Asked,
                output = $"{TaggedCall}\nuser\n<tool_response>\n{Hit}\n</tool_response>\nassistant\n{Answer}",
            },
            ["an episode for an answer"] = new { question = Asked, answer = SearchTurn + Information + Answer },
        };

    public void Dispose() => scratch.Dispose();

    [Theory]
    [MemberData(nameof(Forms))]
    public async Task A_transcript_trains_as_its_segments_do_under_both_protocols(string form)
    {
        var file = sft.Write(StoredForms[form]);
        Assert.Equal(
            await OfSegmentsAsync("demo", SearchTurn, Information),
            Outcome(await sft.OneStepAsync("demo", file))
        );
        Assert.Equal(
            await OfSegmentsAsync("demo-tools", TaggedCall, Hit),
            Outcome(await sft.OneStepAsync("demo-tools", file))
        );
    }

    [Theory]
    [InlineData("chat.jsonl")]
    [InlineData("chat-with-answer.jsonl")]
    [InlineData("from-and-value.jsonl")]
    [InlineData("whole-response.jsonl")]
    public async Task A_public_case_in_tags_has_the_loss_of_its_segments(string file)
    {
        var result = await sft.OneStepAsync("demo", Case($"sft/{file}"));
        Assert.Equal(await OfSegmentsAsync("demo", SearchTurn, Information), Outcome(result));
        Assert.Equal(0.0381, Outcome(result).Loss, precision: 4);
        Assert.Equal([SearchTurn, Answer], TrainedLines(result));
        Assert.Contains($"  | <information>{Hit}</information>", result.Errors);
        Assert.DoesNotContain("warning", result.Errors);
    }

    [Fact]
    public async Task The_public_case_with_calls_trains_its_calls_or_searches_and_not_its_results()
    {
        var file = Case("sft/chat-with-calls.jsonl");
        var inTags = await sft.OneStepAsync("demo", file);
        Assert.Equal([SearchTurn, Answer], TrainedLines(inTags));
        Assert.Contains("tool calls are rewritten as <search> tags", inTags.Errors);
        Assert.Equal(
            ["<tool_call>", Call, "</tool_call><|im_end|>", $"{Answer}<|im_end|>"],
            TrainedLines(await sft.OneStepAsync("demo-tools", file))
        );
    }

    [Theory]
    [InlineData("demo")]
    [InlineData("demo-tools")]
    public async Task The_response_that_eval_writes_trains_as_its_segments_do(string recipe)
    {
        var model = "demo:starter";
        if (recipe == "demo-tools")
        {
            var lesson = sft.Write(StoredForms["OpenAI's calls"]);
            string[] byHeart = ["--steps", "60", "--set", "sft.learning-rate=2e-3", "--out", model = scratch["calls"]];
            (await StrataCli.RunAsync(["sft", recipe, "--questions", lesson, .. byHeart])).Succeeded();
        }
        string[] flags =
        [
            "--recipe",
            recipe,
            "--model",
            model,
            "--set",
            "episode.turn-tokens=100",
            "--out",
            scratch["played"],
        ];
        (
            await StrataCli.RunAsync([
                "eval",
                "--questions",
                sft.Write(new { question = Asked, answer = "Relda" }),
                .. flags,
            ])
        ).Succeeded();
        Assert.Equal(1, (int)JsonNode.Parse(File.ReadAllText(scratch["played"]))!["searches"]!);

        Assert.Equal(
            Outcome(await sft.OneStepAsync(recipe, scratch["played"])),
            Outcome(await sft.OneStepAsync(recipe, scratch["played"], "--set", "data.columns.response=response"))
        );
    }

    [Fact]
    public async Task Results_that_came_out_of_order_follow_their_own_searches()
    {
        var row = Chat(
            Calling(("a", "first"), ("b", "second")),
            Result("b", "Two."),
            Result("a", "One."),
            Message("assistant", Answer)
        );
        Assert.Contains(
            """
              + <search> first </search>
              | <information>One.</information>
              + <search> second </search>
              | <information>Two.</information>
            """,
            (await sft.OneStepAsync("demo", sft.Write(row))).Succeeded().Errors
        );
    }

    [Fact]
    public async Task Each_question_of_a_longer_chat_is_trained_with_what_came_before_it()
    {
        object[] first = [Message("user", Asked), Message("assistant", Answer)];
        object[] second = [Message("user", "And of Purko?"), Message("assistant", "<answer> Fimva </answer>")];
        var apart = sft.Write(
            new { messages = first },
            new { prompt = first.Append(second[0]), completion = second[1..] }
        );
        Assert.Equal(
            Outcome(await sft.OneStepAsync("demo", apart)),
            Outcome(await sft.OneStepAsync("demo", sft.Write(new { messages = first.Concat(second) })))
        );
    }

    [Fact]
    public async Task A_thought_and_a_system_column_are_kept_and_a_turn_with_no_closing_tag_is_ended()
    {
        var reply = new
        {
            role = "assistant",
            content = @"\boxed{Relda}",
            reasoning_content = "Hm.",
        };
        var result = await sft.OneStepAsync(
            "demo",
            sft.Write(new { system = "Be brief.", messages = new[] { Message("user", Asked), reply } })
        );
        Assert.Equal(["<think>", "Hm.", "</think>", @"\boxed{Relda}<|im_end|>"], TrainedLines(result));
        Assert.Contains("  | Be brief.<|im_end|>", result.Errors);
    }

    [Fact]
    public async Task Search_R1s_retry_hint_in_a_response_is_not_trained()
    {
        const string hint = "\nMy previous action is invalid. If I want to search, I use tags. Let me try again.\n";
        var result = await sft.OneStepAsync(
            "demo",
            sft.Write(new { question = Asked, response = $"Hm{hint}{Answer}" })
        );
        Assert.Equal(["Hm<|im_end|>", Answer], TrainedLines(result));
    }

    [Fact]
    public async Task A_masked_turn_is_context_and_is_not_trained()
    {
        Assert.Equal([Answer], TrainedLines(await sft.OneStepAsync("demo", Case("sft/masked-turn.jsonl"))));

        object[] turns =
        [
            Message("user", Asked),
            Message("assistant", SearchTurn),
            Message("tool", Hit),
            Message("assistant", Answer),
        ];
        object[] rows =
        [
            Chat(
                new
                {
                    role = "assistant",
                    content = SearchTurn,
                    loss_mask = 0,
                },
                turns[2],
                turns[3]
            ),
            Chat(
                new
                {
                    role = "assistant",
                    content = SearchTurn,
                    weight = 0,
                },
                turns[2],
                turns[3]
            ),
            new { messages = turns, loss_mask = (int[])[0, 0, 0, 1] },
            new { messages = turns, loss_mask = (bool[])[false, true] },
            new { prompt = turns[..3], completion = Answer },
        ];
        foreach (var file in rows.Select(row => sft.Write(row)))
        {
            var inTags = await sft.OneStepAsync("demo", file);
            Assert.Equal([Answer], TrainedLines(inTags));
            Assert.Contains($"  | {SearchTurn}", inTags.Errors);
            Assert.Equal([$"{Answer}<|im_end|>"], TrainedLines(await sft.OneStepAsync("demo-tools", file)));
        }
    }

    [Theory]
    [InlineData("""{"response": "<search> x </search><information>Cut o<answer> y </answer>"}""", "cut off")]
    [InlineData(
        """{"response": "<search> x </search> Kimvo was born. <answer> y </answer>"}""",
        "text follows a search"
    )]
    [InlineData("""{"response": "<answer> y </answer>", "loss_mask": [0, 0, 1, 1, 1]}""", "mask over tokens")]
    [InlineData("""{"response": "<answer> y </answer>", "loss_mask": 0}""", "leaves out every turn")]
    [InlineData("""{"response": [{"role": "assistant", "content": "y", "weight": 0.5}]}""", "\"weight\" is \"0.5\"")]
    [InlineData(
        """{"response": [{"role": "tool", "content": "x"}, {"role": "assistant", "content": "y"}]}""",
        "follows no search"
    )]
    [InlineData("""{"response": [{"role": "assistant", "content": [{"type": "image_url"}]}]}""", "is not text")]
    [InlineData(
        """{"response": [{"role": "assistant", "tool_calls": [{"name": "search", "arguments": {"query_list": ["a", "b"]}}]}]}""",
        "--protocol tools"
    )]
    [InlineData("""{"reply": "y"}""", "data.columns.response")]
    [InlineData("""{"response": " "}""", "\"response\" is blank")]
    public async Task A_transcript_that_cannot_be_trained_truly_is_refused_with_its_line(string json, string cause)
    {
        var row = JsonNode.Parse(json)!;
        row["question"] = Asked;
        var file = sft.Write(StoredForms["a completion"], row);
        (await sft.OneStepAsync("demo", file)).AssertRefused("line 2", cause, "data.bad-rows=skip");
    }

    [Fact]
    public async Task Calls_of_a_function_that_the_model_is_not_offered_are_refused_until_it_is()
    {
        var call = new
        {
            role = "assistant",
            tool_calls = new[] { new { name = "find", arguments = new { words = "Kimvo" } } },
        };
        var file = sft.Write(Chat(call, Message("tool", Hit), Message("assistant", Answer)));
        (await sft.OneStepAsync("demo-tools", file)).AssertRefused("line 1", "no such function", "episode.tool");

        var tool = scratch.Write(
            "find.json",
            """{"type": "function", "function": {"name": "find", "parameters": {"properties": {"words": {"type": "string"}}}}}"""
        );
        Assert.Contains(
            """{"name": "find", "arguments": {"words": "Kimvo"}}""",
            TrainedLines(await sft.OneStepAsync("demo-tools", file, "--set", $"episode.tool={tool}"))
        );
    }

    [Fact]
    public async Task A_bare_answer_earns_a_warning_unless_direct_answers_are_the_method()
    {
        var file = sft.Write(
            new
            {
                question = Asked,
                answer = "Relda",
                teacher = SearchTurn + Information + Answer,
            }
        );
        Assert.Contains("teaches the model not to search", (await sft.OneStepAsync("demo", file)).Succeeded().Errors);
        Assert.DoesNotContain("warning", (await sft.OneStepAsync("demo", file, "--method", "sft")).Succeeded().Errors);
        Assert.Equal(
            [SearchTurn, Answer],
            TrainedLines(await sft.OneStepAsync("demo", file, "--set", "data.columns.response=teacher"))
        );
    }

    private static object Chat(params object[] afterQuestion) =>
        new { messages = afterQuestion.Prepend(Message("user", Asked)) };

    private static object[] Parts(params string[] texts) => [.. texts.Select(text => new { type = "text", text })];

    private static object Calling(params (string Id, string Query)[] calls) =>
        new
        {
            role = "assistant",
            content = (string?)null,
            tool_calls = calls.Select(call => new
            {
                id = call.Id,
                function = new { name = "search", arguments = $$"""{"query_list":["{{call.Query}}"]}""" },
            }),
        };

    private static object Result(string id, string content) =>
        new
        {
            role = "tool",
            content,
            tool_call_id = id,
        };

    private async Task<(double, string)> OfSegmentsAsync(string recipe, string search, string result)
    {
        object[] segments =
        [
            Segment("generated", search),
            Segment("information", result),
            Segment("generated", Answer),
        ];
        return Outcome(await sft.OneStepAsync(recipe, sft.Write(new { question = Asked, segments })));
    }
}
