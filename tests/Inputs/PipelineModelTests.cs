using System.Text.Json.Nodes;
using static Strata.Tests.Supervised.SftCli;

namespace Strata.Tests.Inputs;

/// <summary>
/// Models and adapters as other people's pipelines leave them. PEFT wrote the adapters, and gave the logits.
/// </summary>
public sealed class PipelineModelTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("two-projections", 0.464, -1.871, "")]
    [InlineData("targets-as-pattern", -1.713, -3.667, "")]
    [InlineData("alpha-zero", -0.582, -3.052, "\"lora_alpha\" is 0")]
    public async Task Adapters_on_any_projections_give_PEFTs_logits(
        string name,
        double first,
        double second,
        string warning
    )
    {
        var folder = AdaptersOnTheStarter(name);
        Assert.Contains(warning, await AssertLogitsAsync(folder, first, second));
    }

    [Fact]
    public async Task Adapters_that_lack_a_projection_which_they_name_are_refused()
    {
        var folder = AdaptersOnTheStarter("two-projections");
        var config = Path.Combine(folder, "adapter_config.json");
        File.WriteAllText(config, File.ReadAllText(config).Replace("\"q_proj\"", "\"q_proj\", \"o_proj\""));
        (await StrataCli.RunAsync("inspect", "model", folder, "--logits", "1")).AssertRefused("o_proj.lora_A");
    }

    [Fact]
    public async Task Adapters_within_their_bases_folder_stand_on_that_and_the_base_says_that_they_are_not_applied()
    {
        scratch.CopyFolder(Case("models/adapter-beside-base"), "model");
        var model = scratch.CopyFolder(TinyModels.Starter.Path, "model");
        Assert.Contains("lora_adapter are not applied", await AssertLogitsAsync(model, -0.582, -3.052));
        await AssertLogitsAsync(Path.Combine(model, "lora_adapter"), -1.713, -3.667);
    }

    [Fact]
    public async Task A_configuration_of_transformers_5_is_saved_so_that_transformers_4_finds_its_theta()
    {
        var model = scratch.CopyFolder(TinyModels.Starter.Path, "model");
        File.Copy(Case("models/config-of-transformers-5.json"), Path.Combine(model, "config.json"), overwrite: true);
        (
            await StrataCli.RunAsync("sft", "demo", "--model", model, "--steps", "1", "--out", scratch["new"])
        ).Succeeded();
        Assert.Equal(777, (double)JsonNode.Parse(File.ReadAllText(scratch["new/config.json"]))!["rope_theta"]!);
    }

    [Fact]
    public async Task A_template_may_use_the_float_filter()
    {
        var template = $"model.chat-template={Case("templates/float-filter.jinja")}";
        var shown = await StrataCli.RunAsync(
            "inspect",
            "prompt",
            "x",
            "--model",
            "demo:starter",
            "--set",
            template,
            "--json"
        );
        Assert.Contains("Effort: 0.5<", (string)shown.Last["text"]!);
    }

    [Fact]
    public async Task A_model_that_drafts_an_answer_in_its_thought_goes_on_to_its_real_one_and_such_a_run_verifies()
    {
        var (rows, model) = (Case("sft/draft-in-thought.jsonl"), scratch["model"]);
        (
            await StrataCli.RunAsync(
                "sft",
                "demo",
                "--questions",
                rows,
                "--steps",
                "120",
                "--set",
                "sft.learning-rate=2e-3",
                "--out",
                model
            )
        ).Succeeded();
        async Task<string?> AnswerAsync(params string[] settings) =>
            (string?)
                (
                    await StrataCli.RunAsync([
                        "ask",
                        Asked,
                        "--recipe",
                        "demo",
                        "--model",
                        model,
                        "--json",
                        .. StrataCli.Set(["episode.turn-tokens=100", .. settings]),
                    ])
                ).Last["answer"];
        Assert.Equal("Relda", await AnswerAsync());
        Assert.Equal("Dimvo", await AnswerAsync("episode.tags-in-thought=stop"));

        string[] train = [.. StrataCli.SmallDemo(scratch["run"], steps: 1), "--model", model, "--questions", rows];
        (
            await StrataCli.RunAsync([.. train, .. StrataCli.Set("episode.turn-tokens=100", "train.prompts=1")])
        ).Succeeded();
        var step = StrataCli.Metrics(scratch["run"])[0];
        Assert.InRange((double)step["critic/exact_match"]!, 0.5, 1);
        Assert.InRange((double)step["actor/sampler_gap"]!, 0, 1e-5);
        Assert.True((bool)(await RunFolders.VerifyAsync(scratch["run"])).Verdict["identical"]!);
    }

    /// <returns>Its warnings.</returns>
    private static async Task<string> AssertLogitsAsync(string model, double first, double second)
    {
        var result = await StrataCli.RunAsync("inspect", "model", model, "--logits", "1,2,3,40", "--json");
        var last = result.Last["logits"]![3]!;
        Assert.Equal([first, second], [(double)last[0]!, (double)last[1]!], (a, b) => Math.Abs(a - b) < 1e-3);
        return result.Errors;
    }

    private string AdaptersOnTheStarter(string name)
    {
        var folder = scratch.CopyFolder(Case($"models/{name}"), name);
        var config = JsonNode.Parse(File.ReadAllText(Path.Combine(folder, "adapter_config.json")))!;
        config["base_model_name_or_path"] = TinyModels.Starter.Path;
        scratch.Write($"{name}/adapter_config.json", config.ToJsonString());
        return folder;
    }
}
