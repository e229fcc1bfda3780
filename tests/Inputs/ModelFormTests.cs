using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Text;

namespace Strata.Tests.Inputs;

/// <summary>Models load as transformers and PEFT load them, or are refused by name.</summary>
public sealed class ModelFormTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    /// <summary>
    /// Qwen3's base models have Qwen2.5's <c>tokenizer.json</c>, and four more tokens in the configuration.
    /// </summary>
    internal static string Qwen3Base(Scratch scratch)
    {
        var folder = TinyModels.Random(scratch, "qwen3", vocabulary: 151_936).Path;
        File.Copy(TestSetup.Data("models/Qwen2.5-0.5B/tokenizer.json"), Path.Combine(folder, "tokenizer.json"));
        File.Copy(
            TestSetup.Data("models/Qwen3-0.6B/tokenizer_config.json"),
            Path.Combine(folder, "tokenizer_config.json")
        );
        return folder;
    }

    [Fact]
    public async Task A_saved_folder_gives_the_same_ids_in_hugging_faces_own_library()
    {
        const string script = """
            const { Tokenizer } = require(process.argv[1]);
            const read = path => JSON.parse(require("fs").readFileSync(path, "utf8"));
            const tokenizer = new Tokenizer(read(`${process.argv[2]}/tokenizer.json`), read(`${process.argv[2]}/tokenizer_config.json`));
            console.log(JSON.stringify(read(process.argv[3]).map(text => tokenizer.encode(text, { add_special_tokens: false }).ids)));
            """;
        var library = Path.Combine(TestSetup.Repository, "tests", "node_modules", "@huggingface", "tokenizers");
        TestSetup.Require(Directory.Exists(library), "It needs Node.js, and \"npm install\" in the tests' folder.");
        var texts = File.ReadAllText(TestSetup.Data("vectors/qwen2_tokenizer.inp"))
            .Split("\n__ggml_vocab_test__\n")
            .Append(
                "<think>\nhm</think> <search> Kimvo </search>\n\n<information>Doc 1(Title: \"Relda\")</information>\n\n<tool_response>"
            );
        List<ChatMessage[]> chats =
        [
            .. texts.Select(text => new ChatMessage[] { new("system", "Be brief."), new("user", text) }),
        ];

        foreach (var model in new[] { ModelFolder.Open(Qwen3Base(scratch), randomSeed: 1), TinyModels.Starter })
        {
            var saved = scratch[$"saved-{model.Config.Vocabulary}"];
            await TinyModels.Cpu.Run(() =>
            {
                using var weights = model.Load(TinyModels.Cpu, Precision.Fp32);
                model.Save(weights, saved, Precision.Bf16);
            });
            var (template, tokenizer) = (ChatTemplates.For(model), Tokenizer.Load(model));
            var rendered = scratch.Write("texts.json", JsonSerializer.Serialize(chats.Select(template.Render)));
            var theirs = Tools.Run("node", "-e", script, library, saved, rendered).Succeeded().Output;
            Assert.Equal(
                JsonSerializer.Deserialize<int[][]>(theirs),
                chats.Select(chat => template.Encode(chat, tokenizer))
            );
        }
    }

    [Fact]
    public void A_token_that_only_the_configuration_has_is_one_token_unless_its_id_cannot_be_right()
    {
        var folder = Qwen3Base(scratch);
        Assert.Equal([151_667], Tokenizer.Load(ModelFolder.Open(folder)).Encode("<think>"));
        var config = Path.Combine(folder, "tokenizer_config.json");
        File.WriteAllText(
            config,
            File.ReadAllText(config).Replace("\"unk_token\": null", "\"unk_token\": \"<think>\"")
        );
        Assert.Equal(151_667, Tokenizer.Load(ModelFolder.Open(folder)).Controls["<think>"]);
        File.WriteAllText(config, File.ReadAllText(config).Replace("\"151668\"", "\"151700\""));
        Assert.Contains(
            "\"</think>\" the id 151700",
            Assert.Throws<InvalidDataException>(() => Tokenizer.Load(ModelFolder.Open(folder))).Message
        );
    }

    [Fact]
    public async Task Tied_weights_that_differ_are_refused_and_the_cure_reads_them_as_transformers_5_does()
    {
        var folder = scratch.CopyFolder(TestSetup.Data("../cases/models/tied-but-different"), "model");
        (await LogitsAsync(folder)).AssertRefused("tie_word_embeddings", "lm_head.weight");
        Change("model/config.json", "tie_word_embeddings", "false");
        Assert.Equal(-0.298, (double)(await LogitsAsync(folder)).Last["logits"]![1]![0]!, 5e-4);
    }

    [Fact]
    public async Task Adapters_are_saved_as_peft_expects_and_each_option_is_applied_or_refused_by_name()
    {
        var run = scratch["run"];
        string[] lora = ["--set", "lora.rank=4", "--set", "lora.merge=false", "--set", "optimizer.learning-rate=0.01"];
        (await StrataCli.RunAsync([.. StrataCli.SmallDemo(run, steps: 2), .. lora])).Succeeded();
        Assert.False(File.Exists(scratch["run/model/config.json"]));
        (await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["more"]), .. lora, "--model", run])).AssertRefused(
            "lora.merge"
        );

        const string config = "run/model/adapter_config.json";
        var plain = (await LogitsAsync(run)).Output;
        Assert.NotEqual(
            (await LogitsAsync("demo:starter")).Last["logits"]!.ToJsonString(),
            (await LogitsAsync(run)).Last["logits"]!.ToJsonString()
        );
        Change(config, "use_rslora", "true");
        Change(config, "lora_alpha", "16");
        Assert.Equal(plain, (await LogitsAsync(run)).Output);

        (string Option, string Value)[] others =
        [
            ("alpha_pattern", """{"q_proj": 8}"""),
            ("layers_to_transform", "0"),
            ("use_dora", "true"),
            ("init_lora_weights", "\"pissa\""),
            ("modules_to_save", "[\"lm_head\"]"),
            ("an_option_of_next_year", "3"),
        ];
        foreach (var (option, value) in others)
        {
            Change(config, option, value);
            (await LogitsAsync(run)).AssertRefused("adapter_config.json", option);
            Change(config, option, "null");
        }
        Change(config, "base_model_name_or_path", JsonSerializer.Serialize(scratch["run/model"]));
        (await LogitsAsync(run)).AssertRefused("stand on themselves");
    }

    [Fact]
    public async Task A_hub_id_or_its_folder_is_found_in_the_local_cache()
    {
        var snapshot = scratch.CopyFolder(TinyModels.Starter.Path, "home/hub/models--Demo--Starter/snapshots/abc123");
        scratch.Write("home/hub/models--Demo--Starter/refs/main", "abc123");
        var before = Environment.GetEnvironmentVariable("HF_HOME");
        Environment.SetEnvironmentVariable("HF_HOME", scratch["home"]);
        try
        {
            Assert.Equal(
                (await LogitsAsync("demo:starter")).Succeeded().Output,
                (await LogitsAsync(scratch["home/hub/models--Demo--Starter"])).Output
            );
            (await LogitsAsync("Demo/Other")).AssertRefused("hf download Demo/Other");
            (
                await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["run"], steps: 1), "--model", "Demo/Starter"])
            ).Succeeded();
            Assert.Contains(snapshot, File.ReadAllText(scratch["run/run.hocon"]));
        }
        finally
        {
            Environment.SetEnvironmentVariable("HF_HOME", before);
        }

        // A run's folder stands for its model, and brings its settings.
        Assert.Equal(
            "Relda",
            (string)
                (
                    await StrataCli.RunAsync(
                        "ask",
                        "What is the birthplace of Kimvo?",
                        "--model",
                        scratch["run"],
                        "--json"
                    )
                ).Last["answer"]!
        );
    }

    [Theory]
    [InlineData("num_hidden_layers")]
    [InlineData("hidden_size")]
    [InlineData("vocab_size")]
    [InlineData("head_dim")]
    public async Task An_absurd_size_is_refused(string key)
    {
        var folder = scratch.CopyFolder(TinyModels.Starter.Path, "model");
        Change("model/config.json", key, "1000000000");
        (await LogitsAsync(folder)).AssertRefused("config.json", key, "at most");
    }

    private void Change(string file, string key, string json)
    {
        var root = JsonNode.Parse(File.ReadAllText(scratch[file]))!;
        root[key] = JsonNode.Parse(json);
        scratch.Write(file, root.ToJsonString());
    }

    private static Task<CliResult> LogitsAsync(string model) =>
        StrataCli.RunAsync("inspect", "model", model, "--logits", "1,2", "--json");
}
