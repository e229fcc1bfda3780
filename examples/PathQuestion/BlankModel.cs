using System.Text.Json.Nodes;

namespace PathQuestion;

/// <summary>A Hugging Face folder with no weights: a small Qwen3 decoder, and a tokenizer of whole words.</summary>
internal static class BlankModel
{
    private const string Unknown = "[UNK]";
    private const string End = "<|endoftext|>";

    public static void Write(TaskFolder folder, Vocabulary vocabulary, IEnumerable<string> questionWords)
    {
        List<string> tokens = [Unknown, End, .. vocabulary.TokensWith(questionWords)];
        folder.Write("blank/tokenizer.json", TokenizerOf(tokens, vocabulary.Pattern));
        folder.Write("blank/tokenizer_config.json", new { TokenizerClass = "PreTrainedTokenizerFast", EosToken = End });
        folder.Write(
            "blank/config.json",
            new
            {
                Architectures = (string[])["Qwen3ForCausalLM"],
                ModelType = "qwen3",
                VocabSize = tokens.Count,
                HiddenSize = 64,
                IntermediateSize = 128,
                NumHiddenLayers = 4,
                NumAttentionHeads = 4,
                NumKeyValueHeads = 4,
                HeadDim = 16,
                MaxPositionEmbeddings = 512,
                HiddenAct = "silu",
                RmsNormEps = 1e-6,
                RopeTheta = 10_000,
                InitializerRange = 0.05,
                // A token's input and output vectors are then the same, which makes copying a name easy to learn.
                TieWordEmbeddings = true,
                EosTokenId = tokens.IndexOf(End),
            }
        );
    }

    private static object TokenizerOf(List<string> tokens, string pattern)
    {
        static object Replace(string regex, string content) =>
            new
            {
                Type = "Replace",
                Pattern = new JsonObject { ["Regex"] = regex },
                Content = content,
            };
        var end = new
        {
            Id = tokens.IndexOf(End),
            Content = End,
            Special = true,
            SingleWord = false,
            Lstrip = false,
            Rstrip = false,
            Normalized = false,
        };
        var spaceBetweenTokens = new
        {
            Type = "WordPiece",
            Prefix = "##",
            Cleanup = false,
        };
        return new
        {
            Version = "1.0",
            AddedTokens = new[] { end },
            // A hit's title only repeats the query, so the model is spared it.
            Normalizer = new
            {
                Type = "Sequence",
                Normalizers = new[] { Replace("""Doc \d+\(Title: "[^"]*"\)""", ""), Replace("-", "_") },
            },
            PreTokenizer = new
            {
                Type = "Split",
                Pattern = new JsonObject { ["Regex"] = pattern },
                Behavior = "Removed",
                Invert = true,
            },
            // The two tokens of a query, such as "spouse_of_" and "claudius", are written as one word.
            Decoder = new
            {
                Type = "Sequence",
                Decoders = new[] { spaceBetweenTokens, new { Type = "Fuse" }, Replace("_of_ ", "_of_") },
            },
            Model = new
            {
                Type = "WordLevel",
                Vocab = tokens.Index().ToDictionary(token => token.Item, token => token.Index),
                UnkToken = Unknown,
            },
        };
    }
}
