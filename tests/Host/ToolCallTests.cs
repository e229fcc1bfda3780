using System.Text.Json;

namespace Strata.Tests.Host;

/// <summary>The commands under the tool-call protocol.</summary>
public sealed class ToolCallTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_starter_that_sft_has_taught_to_call_improves_by_RL_and_the_run_verifies()
    {
        TestSetup.RequireSlowTests();
        (
            await StrataCli.RunAsync(
                "sft",
                "demo-tools",
                "--questions",
                "demo:tool-lessons.jsonl",
                "--out",
                scratch["warm"]
            )
        ).Succeeded();
        var summary = (
            await StrataCli.RunAsync(
                "train",
                "demo-tools",
                "--model",
                scratch["warm"],
                "--run",
                scratch["run"],
                "--steps",
                "16",
                "--json"
            )
        ).Last;
        Assert.True((double)summary["em_after"]! > (double)summary["em_before"]! + 0.2, summary.ToJsonString());
        Assert.All(StrataCli.Metrics(scratch["run"]), step =>
            Assert.InRange((double)step["actor/sampler_gap"]!, 0, 1e-4)
        );
        Assert.True(
            (bool)(await StrataCli.RunAsync("replay", scratch["run"], "--verify", "--json")).Last["identical"]!
        );
    }

    [Fact]
    public async Task Verls_tool_configuration_gives_the_function_and_the_retriever()
    {
        using var retriever = new MockServer(_ => (200, """{"result": [[]]}"""));
        var config = scratch.Write(
            "tool.yaml",
            $"""
            tools:
              - class_name: verl.tools.search_tool.SearchTool
                config:
                  retrieval_service_url: {retriever.Url}/retrieve
                  num_workers: 120
                tool_schema:
                  type: function
                  function:
                    description: "Finds: things."
                    name: find
                    parameters:
                      type: object
                      required: [queries]
                      properties:
                        queries:
                          item:
                            type: string
                          type: array
            """
        );
        var shown = await StrataCli.RunAsync(
            "inspect",
            "prompt",
            "Who?",
            "--model",
            TestSetup.Data("models/Qwen2.5-3B-Instruct"),
            "--set",
            $"episode.tool={config}",
            "--json"
        );
        Assert.Contains(
            """{"type": "function", "function": {"name": "find", "description": "Finds: things.", "parameters": {"type": "object", """
                + """ "properties": {"queries": {"type": "array"}}, "required": ["queries"]}}}"""[1..],
            $"{shown.Last["text"]}"
        );
        Assert.Contains("num_workers", shown.Errors);

        (
            await StrataCli.RunAsync("ask", "Who?", "--model", "demo:tool-starter", "--set", $"episode.tool={config}")
        ).Succeeded();
        Assert.NotEmpty(retriever.Requests);
    }

    [Theory]
    [InlineData("tools:\n  - a: 1\n  - b: 2", "line 2", "one tool")]
    [InlineData("tools:\n  - config: {}", "line 2", "tool_schema")]
    [InlineData("tools: [", "tool.yaml", "not YAML")]
    [InlineData("", "tool.yaml", "one YAML document")]
    public async Task A_bad_tool_configuration_is_refused(string text, string place, string cause) =>
        (
            await StrataCli.RunAsync(
                "ask",
                "Who?",
                "--model",
                "demo:tool-starter",
                "--set",
                $"episode.tool={scratch.Write("tool.yaml", text)}"
            )
        ).AssertRefused(place, cause);

    [Fact]
    public async Task A_row_keeps_its_own_prompt_only_under_the_protocol_that_it_is_written_for()
    {
        static string Row(string content, object? extra = null) =>
            JsonSerializer.Serialize(
                new
                {
                    prompt = new[] { new { role = "user", content } },
                    answer = "x",
                    extra_info = extra,
                }
            );
        var file = scratch.Write(
            "rows.jsonl",
            string.Join(
                '\n',
                Row("Use <tool_call>. Question: Who?"),
                Row("Use <search> and <answer>. Question: Who?"),
                Row("Who?"),
                Row("Look it up. Who?", new { tools_kwargs = new { search = 1 } })
            )
        );
        var withTools = await StrataCli.RunAsync("inspect", "questions", file, "--protocol", "tools", "--json");
        Assert.Equal([true, false, false, true], withTools.Rows.Select(row => (bool)row["own_prompt"]!));
        Assert.Contains("not written for tool calls", withTools.Errors);

        var withTags = await StrataCli.RunAsync("inspect", "questions", file, "--json");
        Assert.Equal([false, true, false, false], withTags.Rows.Select(row => (bool)row["own_prompt"]!));
        Assert.Contains("--protocol tools", withTags.Errors);
    }

    [Fact]
    public async Task A_base_model_is_refused_until_it_stops_at_its_templates_end_of_turn()
    {
        var model = scratch.CopyFolder(TestSetup.Data("models/Qwen2.5-0.5B"), "base");
        Task<CliResult> InspectAsync() =>
            StrataCli.RunAsync("inspect", "prompt", "Who?", "--model", model, "--protocol", "tools");
        (await InspectAsync()).AssertRefused("eos_token_id", "generation_config.json");
        scratch.Write("base/generation_config.json", """{"eos_token_id": [151643, 151645]}""");
        Assert.Contains("<tools>", (await InspectAsync()).Succeeded().Output);
    }

    [Fact]
    public async Task A_template_without_tools_and_lessons_in_tags_are_refused()
    {
        (await StrataCli.RunAsync("ask", "Who?", "--model", "demo:starter", "--protocol", "tools")).AssertRefused(
            "does not show the model its tools",
            "model.chat-template"
        );
        var lessons = scratch.Write(
            "lessons.jsonl",
            """{"question": "Who?", "segments": [{"kind": "generated", "text": "<search> x </search>"}, {"kind": "information", "text": "y"}]}"""
        );
        (await StrataCli.RunAsync("sft", "demo-tools", "--questions", lessons, "--out", scratch["out"])).AssertRefused(
            "lessons.jsonl, line 1",
            "--protocol tags"
        );
    }
}
