using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;

namespace Strata.Tests.Host;

public sealed class SettingsTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("qwen2.5-3b", 0.6)]
    [InlineData("qwen2.5-3b-instruct", 0.8)]
    public void The_papers_recipes_hold_the_papers_settings(string recipe, double alpha)
    {
        var s = new StrataSettings(Load(recipe), new Extensions());
        Assert.Equal(
            (200, 256, 256, 8, alpha),
            (s.Run.Steps, s.Run.Prompts, s.Learning.MiniBatchPrompts, s.Run.Samples, s.Run.Alpha)
        );
        Assert.Equal(
            (1e-6, 0.1, 0.001, 0.2),
            (s.Run.LearningRate, s.Run.WarmupRatio, s.Learning.Objective.KlCoefficient, s.Learning.Objective.Clip)
        );
        Assert.Equal(
            (4, 500, 500, 4096, 3),
            (
                s.Episode.MaxTurns,
                s.Episode.TurnTokens,
                s.Episode.InformationTokens,
                s.Episode.SequenceTokens,
                s.Search.Searcher.TopK
            )
        );
    }

    [Fact]
    public void The_parser_agrees_with_akkas_on_the_defaults()
    {
        var (ours, akkas) = (
            new SettingSet(),
            Akka.Configuration.ConfigurationFactory.ParseString(BuiltIn.Text("defaults.hocon"))
        );
        // Akka's also trims quoted strings, which would change prompts.
        Assert.All(ours.Keys.Where(key => !ours.IsList(key)), key =>
            Assert.Equal(akkas.GetString(key) ?? "", ours.Text(key).Trim())
        );
    }

    [Fact]
    public void A_recipe_may_use_includes_substitutions_json_and_comments()
    {
        scratch.Write("base.hocon", """{"train": {"steps": 7, "prompts": 3}}""");
        var settings = Load(
            scratch.Write(
                "mine.hocon",
                """"
                include "demo"
                include "base.hocon"
                Train.Samples: ${train.prompts} // as many
                seed = ${?STRATA_NO_SUCH_VARIABLE}
                data { questions = [a b.jsonl, "c#.jsonl"
                  d.jsonl] }
                episode.instructions = """Say "hi"
                {question}"""
                """"
            )
        );
        Assert.Equal(
            ["7", "3", "1", "demo:starter"],
            ((string[])["train.steps", "train.samples", "seed", "model.path"]).Select(settings.Text)
        );
        Assert.Equal(["a b.jsonl", "c#.jsonl", "d.jsonl"], settings.List("data.questions"));
        Assert.Equal("Say \"hi\"\n{question}", settings.Text("episode.instructions"));

        var again = Load(scratch.Write("again.hocon", settings.ToHocon()));
        Assert.All(settings.Keys, key => Assert.Equal(settings.List(key), again.List(key)));
    }

    [Theory]
    [InlineData("\n\nadvantage { alhpa = 1 }", "line 4", "Did you mean \"advantage.alpha\"")]
    [InlineData("advantage.alpha = 1.5", "line 2", "from 0 to 1")]
    [InlineData("advantage.alpha = 0,6", "line 2", "with a point")]
    [InlineData("train.steps = many", "line 2", "whole number")]
    [InlineData("train {\n steps = 3\n", "line 2", "cut off")]
    [InlineData("data.questions = [a,", "line 2", "cut off")]
    [InlineData("model.path = \"C:\\models\"", "line 2", "backslash")]
    [InlineData("train.steps =", "line 2", "missing")]
    [InlineData("include \"bad.hocon\"", "circle")]
    [InlineData("episode.instructions = Answer", "line 2", "{question}")]
    public async Task A_bad_recipe_is_refused_by_line_before_any_folder_is_made(string text, params string[] mentions)
    {
        var recipe = scratch.Write("bad.hocon", $"include \"demo\"\n{text}");
        (await StrataCli.RunAsync("train", recipe, "--run", scratch["run"])).AssertRefused(["bad.hocon", .. mentions]);
        Assert.False(Directory.Exists(scratch["run"]));
    }

    [Theory]
    [InlineData("--set", "train.step=3", "train.steps")]
    [InlineData("--set", "seed", "KEY=VALUE")]
    [InlineData("--alpha", "NaN", "--alpha")]
    [InlineData("--steps", "0", "--steps")]
    [InlineData("--device", "tpu", "cuda:N")]
    [InlineData("--device", "cuda:63", "Accelerator=cuda")]
    [InlineData("--questions", "absent.jsonl", "absent.jsonl: no such file")]
    [InlineData("--corpus", "absent.jsonl", "absent.jsonl: no such file")]
    [InlineData("--model", "Qwen/Qwen2.5-3B", "no such folder")]
    [InlineData("--set", "episode.sequence-tokens=16", "the prompt has")]
    [InlineData("--colour", "red", "--colour")]
    public async Task A_bad_flag_is_refused_before_any_folder_is_made(string flag, string value, string mention)
    {
        (await StrataCli.RunAsync("train", "demo", "--run", scratch["run"], flag, value)).AssertRefused(mention);
        Assert.False(Directory.Exists(scratch["run"]));
    }

    private static SettingSet Load(string recipe)
    {
        var settings = new SettingSet();
        new RecipeLoader(settings).Load(recipe);
        return settings;
    }
}
