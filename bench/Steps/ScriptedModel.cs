using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Bench.Steps;

/// <summary>
/// A Llama that plays a search agent, though it has learnt nothing. Its tokens are sorted into classes, each with a
/// dimension of its own, and a few neurons of the last MLP map a class to those that may follow it. All else is dense
/// and random, so the arithmetic is that of a real model. A context that ends in " first" or " again" is followed by a
/// call whose query starts with that word, and one that ends in " done" by an answer.
/// </summary>
internal sealed class ScriptedModel(int width, int layers, int vocabulary, int fewestWords)
{
    /// <summary>After the fewest words, a turn ends with one chance in this many, plus one.</summary>
    private const int WordsInAClass = 16;
    private const int MostFurtherWords = 24;
    private const string End = "<|im_end|>";

    /// <summary>It adds nothing after a message, so that a question's or a result's last word decides the next turn.</summary>
    private const string Template = """
        {% for tool in tools or [] %}{{ tool.function.name }}{% endfor %}{% for message in messages %}{{ message.content }}
        {%- for call in message.tool_calls or [] %}<tool_call>{{ call.function|tojson }}</tool_call>{% endfor %}
        {%- if message.role == 'assistant' %}<|im_end|>{% endif %}{% endfor %}
        """;

    private readonly List<string> tokens = [];
    private readonly List<List<int>> classes = [];
    private readonly List<(int From, int To)> follows = [];

    /// <summary>Words that are one token each, and in no class.</summary>
    public static string Filler(int index) =>
        " z"
        + string.Concat(Enumerable.Range(0, 4).Select(place => (char)('a' + index / (int)Math.Pow(26, place) % 26)));

    public void Save(string folder, ComputeDevice device)
    {
        var starter = JsonNode.Parse(File.ReadAllText(Path.Combine(TinyModels.Starter.Path, "tokenizer.json")))!;
        tokens.AddRange(starter["model"]!["vocab"]!.AsObject().Take(256).Select(symbol => symbol.Key));
        WriteScript();
        tokens.AddRange(Enumerable.Range(0, vocabulary - tokens.Count).Select(Filler));

        var description = Directory.CreateDirectory($"{folder}-description").FullName;
        WriteDescription(description, starter);
        var model = ModelFolder.Open(description, randomSeed: 1);
        using var weights = model.Load(device, Precision.Fp32);
        Wire(weights);
        model.Save(weights, folder, Precision.Bf16);
    }

    private void WriteScript()
    {
        var (end, query, answer) = (Class(End), Words('q', "\"}}</tool_call>"), Words('r', "</answer>"));
        foreach (var word in (string[])["first", "again"])
            Chain(
                Class($" {word}"),
                Class($$"""<tool_call>{"name":"search","arguments":{"query":"{{word}}"""),
                query.First
            );
        Chain(Class(" done"), Class("<answer>"), answer.First);
        Chain(query.Closing, end);
        Chain(answer.Closing, end);
    }

    private (int First, int Closing) Words(char initial, string closingText)
    {
        var closing = Class(closingText);
        int[] places =
        [
            .. Enumerable
                .Range(0, (fewestWords + MostFurtherWords) * WordsInAClass)
                .Select(index => Filler(index).Replace(" z", $" {initial}", StringComparison.Ordinal))
                .Chunk(WordsInAClass)
                .Select(Class),
        ];
        Chain(places);
        follows.AddRange(places[(fewestWords - 1)..].Select(place => (place, closing)));
        return (places[0], closing);
    }

    private int Class(params string[] texts)
    {
        classes.Add([.. Enumerable.Range(tokens.Count, texts.Length)]);
        tokens.AddRange(texts);
        return classes.Count - 1;
    }

    private void Chain(params int[] inOrder) => follows.AddRange(inOrder.Zip(inOrder[1..]));

    private void Wire(Weights weights)
    {
        using var scope = NewDisposeScope();
        var (count, last) = (classes.Count, layers - 1);
        var embedding = weights[WeightLayout.NoLayer, "embedding"];
        embedding.narrow(1, 0, count).zero_();
        foreach (var (own, members) in classes.Index())
            embedding.narrow(0, members[0], members.Count).select(1, own).fill_(Scalars.Of(2.0));
        // No layer may write over the classes' dimensions.
        foreach (var layer in Enumerable.Range(0, layers))
        {
            weights[layer, "output"].narrow(0, 0, count).zero_();
            weights[layer, "down"].narrow(0, 0, count).zero_();
        }

        foreach (var half in weights[last, "gate-up"].chunk(2))
            half.narrow(0, 0, count).zero_().diagonal().fill_(Scalars.Of(4.0));
        var down = weights[last, "down"].narrow(1, 0, count).zero_();
        foreach (var (from, to) in follows)
            down[to, from].fill_(Scalars.Of(64.0));
    }

    private void WriteDescription(string folder, JsonNode tokenizer)
    {
        var ids = tokens.Index().ToDictionary(token => token.Item.Replace(' ', 'Ġ'), token => token.Index);
        tokenizer["model"]!["vocab"] = JsonSerializer.SerializeToNode(ids);
        tokenizer["pre_tokenizer"]!["pretokenizers"]![0]!["pattern"]!["Regex"] = @" ?\p{L}+|[\s\S]";
        var end = tokenizer["added_tokens"]![2]!.DeepClone();
        end["id"] = ids[End];
        tokenizer["added_tokens"] = new JsonArray(end);
        File.WriteAllText(Path.Combine(folder, "tokenizer.json"), tokenizer.ToJsonString());
        File.WriteAllText(Path.Combine(folder, "chat_template.jinja"), Template);
        File.WriteAllText(
            Path.Combine(folder, "config.json"),
            $$"""
            {"model_type": "llama", "vocab_size": {{vocabulary}}, "hidden_size": {{width}}, "intermediate_size": {{width
                * 8
                / 3}},
             "num_hidden_layers": {{layers}}, "num_attention_heads": {{width / 64}}, "num_key_value_heads": {{width
                / 192}},
             "max_position_embeddings": 8192, "rope_theta": 100000, "tie_word_embeddings": true, "eos_token_id": {{ids[
                End
            ]}}}
            """
        );
    }
}
