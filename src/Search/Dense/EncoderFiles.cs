using System.Security.Cryptography;
using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Search.Files;
using Tokenizers.HuggingFace.Errors;
using Tokenizers.HuggingFace.Tokenizer;

namespace Strata.Search.Dense;

/// <summary>The files of an encoder's folder.</summary>
internal sealed class EncoderFiles
{
    public EncoderFiles(string folder)
    {
        string? Find(params string[] names) =>
            names
                .SelectMany(name => new[] { Path.Combine(folder, name), Path.Combine(folder, "onnx", name) })
                .FirstOrDefault(File.Exists);
        if (!Directory.Exists(folder))
            throw new InvalidDataException(
                $"{folder}: no such folder. Give the encoder's local folder with --encoder DIR."
            );
        Model = Find("model.onnx")
            ?? throw new InvalidDataException(
                $"{folder}: no model.onnx or onnx/model.onnx. "
                    + "Download the encoder's onnx folder too, or export one with Optimum."
            );
        Vocabulary = Find("tokenizer.json", "vocab.txt")
            ?? throw new InvalidDataException($"{folder}: no tokenizer.json or vocab.txt. Download one.");
    }

    public string Model { get; }

    public string Vocabulary { get; }

    /// <summary>Large models keep their weights in a file beside the graph.</summary>
    public string Sha256() =>
        Convert.ToHexStringLower(
            SHA256.HashData(
                System.Text.Encoding.ASCII.GetBytes(
                    string.Concat(
                        new[] { Model, $"{Model}_data", $"{Model}.data", Vocabulary }
                            .Where(File.Exists)
                            .Select(InputFile.Sha256)
                    )
                )
            )
        );

    /// <summary>With no padding or truncation of its own, whatever the file was saved with.</summary>
    public Tokenizer LoadTokenizer()
    {
        var edited = Path.GetTempFileName();
        try
        {
            var description = Vocabulary.EndsWith(".json", StringComparison.Ordinal)
                ? JsonNode.Parse(File.ReadAllText(Vocabulary))!
                : WordPiece();
            (description["truncation"], description["padding"]) = (null, null);
            File.WriteAllText(edited, description.ToJsonString());
            return Tokenizer.FromFile(edited);
        }
        catch (Exception error)
            when (error
                    is JsonException
                        or TokenizerLoadFileException
                        or KeyNotFoundException
                        or InvalidOperationException
            )
        {
            throw new InvalidDataException($"{Vocabulary}: cut off, or not a tokenizer. Download it again.", error);
        }
        finally
        {
            File.Delete(edited);
        }
    }

    /// <summary>
    /// BERT's tokenizer over a bare vocabulary. It is uncased if the vocabulary has no capitalised "The".
    /// </summary>
    private JsonNode WordPiece()
    {
        var ids = new Dictionary<string, int>();
        foreach (var (id, token) in File.ReadLines(Vocabulary).Index())
            ids[token] = id;
        return JsonSerializer.SerializeToNode(
            new
            {
                version = "1.0",
                added_tokens = Array.Empty<object>(),
                normalizer = new
                {
                    type = "BertNormalizer",
                    clean_text = true,
                    handle_chinese_chars = true,
                    lowercase = !ids.ContainsKey("The"),
                },
                pre_tokenizer = new { type = "BertPreTokenizer" },
                post_processor = new
                {
                    type = "BertProcessing",
                    sep = new object[] { "[SEP]", ids["[SEP]"] },
                    cls = new object[] { "[CLS]", ids["[CLS]"] },
                },
                model = new
                {
                    type = "WordPiece",
                    unk_token = "[UNK]",
                    continuing_subword_prefix = "##",
                    max_input_chars_per_word = 100,
                    vocab = ids,
                },
            }
        )!;
    }
}
