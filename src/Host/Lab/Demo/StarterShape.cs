using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;
using Strata.Host.Terminal;
using Strata.Search.Demo;
using Strata.Search.Protocol;

namespace Strata.Host.Lab.Demo;

/// <summary>
/// The starter's configuration and tokenizer: a token for each word, tag and syllable of the demo, and bytes for all
/// else.
/// </summary>
internal static class StarterShape
{
    private const string Jinja =
        "{% for message in messages %}{{ '<|im_start|>' + message['role'] + '\\n' + message['content'] + '<|im_end|>\\n' }}"
        + "{% endfor %}{% if add_generation_prompt %}{{ '<|im_start|>assistant\\n' }}{% endif %}";

    private static readonly string[] Controls = ["<|endoftext|>", "<|im_start|>", "<|im_end|>"];

    private static readonly string[] Phrases =
    [
        "<search>",
        " </search>",
        "<answer>",
        " </answer>",
        TagProtocol.InformationOpening,
        TagProtocol.InformationClosing,
        "Doc 1(Title: \"",
        "Doc 2(Title: \"",
        "Doc 3(Title: \"",
        "\")",
        ".\n",
    ];

    private static readonly string[] Words =
    [
        "user",
        "assistant",
        "Search",
        " then",
        " answer",
        " Question",
        " Who",
        " What",
        " is",
        " the",
        " of",
    ];

    public static void Write(string folder)
    {
        var tokens = Enumerable
            .Range(0, 256)
            .Select(value => ByteSymbol((byte)value).ToString())
            .Concat(Vocabulary().Select(piece => string.Concat(Encoding.UTF8.GetBytes(piece).Select(ByteSymbol))))
            .Distinct()
            .ToList();
        void Save(string name, object value) =>
            File.WriteAllText(
                Path.Combine(folder, name),
                JsonSerializer.Serialize(value, TerminalOutput.JsonOptions) + "\n"
            );

        var byteLevel = new
        {
            Type = "ByteLevel",
            AddPrefixSpace = false,
            TrimOffsets = false,
            UseRegex = false,
        };
        var split = new
        {
            Type = "Split",
            Pattern = new Dictionary<string, string> { ["Regex"] = PieceRegex() },
            Behavior = "Isolated",
            Invert = false,
        };
        Save(
            "tokenizer.json",
            new
            {
                Version = "1.0",
                AddedTokens = Controls.Select(
                    (content, index) =>
                        new
                        {
                            Id = tokens.Count + index,
                            Content = content,
                            SingleWord = false,
                            Lstrip = false,
                            Rstrip = false,
                            Normalized = false,
                            Special = true,
                        }
                ),
                PreTokenizer = new { Type = "Sequence", Pretokenizers = new object[] { split, byteLevel } },
                Decoder = byteLevel,
                Model = new
                {
                    Type = "BPE",
                    IgnoreMerges = true,
                    Vocab = tokens.Index().ToDictionary(t => t.Item, t => t.Index),
                    Merges = Array.Empty<string>(),
                },
            }
        );
        Save(
            "tokenizer_config.json",
            new
            {
                TokenizerClass = "PreTrainedTokenizerFast",
                EosToken = Controls[2],
                PadToken = Controls[0],
                ChatTemplate = Jinja,
            }
        );
        Save(
            "config.json",
            new
            {
                Architectures = (string[])["Qwen3ForCausalLM"],
                ModelType = "qwen3",
                VocabSize = (tokens.Count + Controls.Length + 31) / 32 * 32,
                HiddenSize = 96,
                IntermediateSize = 192,
                NumHiddenLayers = 4,
                NumAttentionHeads = 4,
                NumKeyValueHeads = 4,
                HeadDim = 24,
                MaxPositionEmbeddings = 4096,
                HiddenAct = "silu",
                RmsNormEps = 1e-6,
                RopeTheta = 10_000,
                InitializerRange = 0.05,
                TieWordEmbeddings = true,
                EosTokenId = tokens.Count + 2,
            }
        );
    }

    private static IEnumerable<string> Vocabulary() =>
        [
            .. Phrases,
            .. Words,
            .. DemoLanguage
                .Relations.SelectMany(relation => $"{relation.Noun} {relation.Phrase}".Split(' '))
                .Select(word => " " + word),
            .. DemoLanguage.FirstSyllables.SelectMany(syllable => new[] { syllable, " " + syllable }),
            .. DemoLanguage.SecondSyllables,
        ];

    private static string PieceRegex() =>
        string.Join(
            '|',
            [
                .. Phrases.Select(phrase => Regex.Escape(phrase).Replace(@"\ ", " ", StringComparison.Ordinal)),
                $" ?(?:{string.Join('|', DemoLanguage.FirstSyllables)})",
                @" ?\p{L}+",
                @"[\s\S]",
            ]
        );

    /// <summary>
    /// Byte-level BPE writes each byte as a visible character: itself where it is one, otherwise the next unused from
    /// U+0100.
    /// </summary>
    private static char ByteSymbol(byte value)
    {
        static bool IsVisible(int code) => code is (> 32 and < 127) or (> 160 and not 173);
        return (char)(IsVisible(value) ? value : 256 + Enumerable.Range(0, value).Count(code => !IsVisible(code)));
    }
}
