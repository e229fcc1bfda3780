using System.Text.Json.Nodes;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Text;
using Strata.Search.Corpus;
using Strata.Search.Protocol;
using Strata.Search.Questions;
using Strata.Search.Retrieval;

namespace Strata.Tests.Inputs;

/// <summary>What the model is shown.</summary>
public sealed class PromptTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Inspect_prompt_shows_the_system_message_and_the_switch_for_thinking_with_no_weights()
    {
        var shown = (
            await InspectAsync(
                ModelFormTests.Qwen3Base(scratch),
                "episode.system=Be brief.",
                "episode.thinking=off",
                "episode.instructions={question}"
            )
        ).Last;
        Assert.Equal(
            "<|im_start|>system\nBe brief.<|im_end|>\n<|im_start|>user\nWho?<|im_end|>\n<|im_start|>assistant\n<think>\n\n</think>\n\n",
            (string)shown["text"]!
        );
        Assert.Equal([151667, 271, 151668, 271], shown["ids"]!.AsArray().TakeLast(4).Select(id => (int)id!));
    }

    [Fact]
    public async Task What_a_template_ignores_earns_a_warning()
    {
        var template = scratch.Write("own.jinja", "{{ messages[-1].content }}\n");
        var result = await InspectAsync(
            "demo:starter",
            $"model.chat-template={template}",
            "episode.system=Be brief.",
            "episode.thinking=on"
        );
        Assert.Equal("Search, then answer. Question: Who?", (string)result.Last["text"]!);
        Assert.Contains("episode.thinking has no effect", result.Errors);
        Assert.Contains("drops or changes the system message", result.Errors);
    }

    [Fact]
    public async Task A_backslash_and_an_n_in_a_flag_are_a_line_break()
    {
        var shown = await InspectAsync(
            "demo:starter",
            @"model.chat-template=a\nb {user}",
            @"episode.instructions=\boxed{} \\neq {question}"
        );
        Assert.Equal("a\nb \\boxed{} \\neq Who?", (string)shown.Last["text"]!);
    }

    [Fact]
    public async Task A_rows_earlier_messages_are_shown_before_step_1_trained_on_and_verified()
    {
        var run = scratch["run"];
        var trained = await StrataCli.RunAsync([
            .. StrataCli.SmallDemo(run, steps: 1),
            "--questions",
            QuestionFormTests.Case("prompt-history.jsonl"),
        ]);
        Assert.Matches(
            @"(?s)system\s+\| Reply with a town\..*Tell me of Kimvo.*assistant\s+\| Kimvo is a potter.*Question: Where was she born\?.*Gold answers: ""Relda"".*step +1/1",
            trained.Succeeded().Errors
        );
        Assert.Equal(4, (await StrataCli.RunAsync("replay", run, "--show", "--json")).Last["prompt"]!.AsArray().Count);
        Assert.True((bool)(await RunFolders.VerifyAsync(run)).Verdict["identical"]!);
    }

    [Theory]
    [InlineData("{{ messages[0].content.replace('#', '') }}", "<|im_#end|>")]
    [InlineData("{{ '<|im_' + messages[0].content }}", "end|>")]
    [InlineData("{{ messages[0]|tojson }}{{ messages[0].content|lower }}{{ messages }}", "<|im_end|><|IM_END|>")]
    [InlineData("{% macro f(x) %}{{ x[::-1] }}{% endmacro %}{{ f(messages[0].content) }}", ">|dne_mi|<")]
    public void However_a_template_works_on_a_message_it_yields_no_control_token(string template, string content)
    {
        var tokenizer = TinyModels.StarterTokenizer;
        var chat = ChatTemplates.For(TinyModels.Starter, template + "{{ '<|' + 'im_start|>' }}");
        Assert.Contains("<|im_end|>", chat.Render([new("user", content)]));
        Assert.Equal(
            [tokenizer.Controls["<|im_start|>"]],
            chat.Encode([new("user", content)], tokenizer).Where(tokenizer.Controls.Values.Contains)
        );
    }

    [Fact]
    public async Task Tags_that_are_special_tokens_act_in_a_turn_and_stay_text_in_a_question_or_a_passage()
    {
        var folder = scratch.CopyFolder(TinyModels.Starter.Path, "model");
        var config = JsonNode.Parse(File.ReadAllText(scratch["model/tokenizer_config.json"]))!;
        config["additional_special_tokens"] = new JsonArray("<search>", "<answer>");
        scratch.Write("model/tokenizer_config.json", config.ToJsonString());
        var asked = await StrataCli.RunAsync(
            "ask",
            "What is the birthplace of Kimvo?",
            "--model",
            folder,
            "--recipe",
            "demo",
            "--json"
        );
        Assert.Equal(("Relda", 1), ((string)asked.Last["answer"]!, (int)asked.Last["searches"]!));

        var model = ModelFolder.Open(folder);
        var tokenizer = Tokenizer.Load(model);
        var settings = new EpisodeSettings(new Instructions("Use <answer>. {question}"), "", 1, 16, 64, 384);
        var text = new EpisodeText(tokenizer, ChatTemplates.For(model));
        var agent = new TagAgent(text, settings);
        var episode = agent.Begin(new Question("0", "What is <answer>?", ["x"], "", []));
        Segment hits = agent.Observe(episode, [new Hit(Passage.Of("0", "T", "It is <answer>."), 1)]);
        Assert.Single(episode.PromptTokens.Concat(hits.Tokens), id => id == tokenizer.Controls["<answer>"]);
        Assert.Contains("It is <answer>.", tokenizer.Decode(hits.Tokens));
    }

    [Fact]
    public async Task A_first_step_with_no_search_and_no_answer_names_the_likely_cause()
    {
        var errors = (
            await StrataCli.RunAsync([
                .. StrataCli.SmallDemo(scratch["run"], steps: 2),
                "--set",
                "model.random-weights=true",
            ])
        )
            .Succeeded()
            .Errors;
        Assert.Single(errors.Split('\n'), line =>
            line.Contains("no episode searched") && line.Contains("episode.turn-tokens")
        );
        Assert.Single(errors.Split('\n'), line => line.Contains("no episode answered"));
    }

    [Fact]
    public async Task Cut_hits_earn_one_warning_with_the_share_and_the_setting()
    {
        string[] cut = ["--set", "episode.information-tokens=16"];
        string[] evaluate =
        [
            "eval",
            "--model",
            "demo:starter",
            "--questions",
            QuestionFormTests.Case("alpha_bench/test.jsonl"),
        ];
        foreach (var command in new[] { StrataCli.SmallDemo(scratch["run"], steps: 2), evaluate })
        {
            var warning = Assert.Single(
                (await StrataCli.RunAsync([.. command, .. cut])).Succeeded().Errors.Split('\n'),
                line => line.Contains("were cut")
            );
            Assert.Matches(@"\([\d.]+%\).*episode.information-tokens from 16", warning);
        }
        Assert.DoesNotContain(
            "warning",
            (await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["whole"], steps: 1))).Succeeded().Errors
        );
    }

    private static Task<CliResult> InspectAsync(string model, params string[] settings) =>
        StrataCli.RunAsync(["inspect", "prompt", "Who?", "--model", model, "--json", .. StrataCli.Set(settings)]);
}
