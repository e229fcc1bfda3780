using System.Text;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Bench.Inference;

/// <summary>
/// Writes a Qwen2 decoder as llama.cpp reads it: matrices as they are, vectors in fp32, and no tokenizer.
/// </summary>
internal static class GgufFile
{
    private static readonly (string HuggingFace, string Gguf)[] Names =
    [
        ("model.embed_tokens", "token_embd"),
        ("model.norm", "output_norm"),
        ("model.layers", "blk"),
        ("input_layernorm", "attn_norm"),
        ("post_attention_layernorm", "ffn_norm"),
        ("self_attn.o_proj", "attn_output"),
        ("self_attn.", "attn_"),
        ("mlp.", "ffn_"),
        ("_proj", ""),
    ];

    public static void Write(Weights weights, string path)
    {
        var c = weights.Config;
        (string Key, object Value)[] metadata =
        [
            ("general.architecture", "qwen2"),
            ("tokenizer.ggml.model", "none"),
            ("qwen2.vocab_size", c.Vocabulary),
            ("qwen2.context_length", c.MaxPositions),
            ("qwen2.embedding_length", c.Width),
            ("qwen2.block_count", c.Layers),
            ("qwen2.feed_forward_length", c.FeedForwardWidth),
            ("qwen2.attention.head_count", c.Heads),
            ("qwen2.attention.head_count_kv", c.KvHeads),
            ("qwen2.rope.freq_base", (float)c.RopeTheta),
            ("qwen2.attention.layer_norm_rms_epsilon", (float)c.NormEpsilon),
        ];
        using var scope = NewDisposeScope();
        var tensors = weights
            .Parts()
            .Select(part =>
                (part.Name, part.Value, Precision: part.Value.dim() == 2 ? weights.Precision : Precision.Fp32)
            )
            .ToList();
        using var file = new BinaryWriter(File.Create(path));
        void Text(string text)
        {
            file.Write((long)text.Length);
            file.Write(Encoding.ASCII.GetBytes(text));
        }

        file.Write("GGUF"u8);
        file.Write(3);
        file.Write((long)tensors.Count);
        file.Write((long)metadata.Length);
        foreach (var (key, value) in metadata)
        {
            Text(key);
            file.Write(
                value switch
                {
                    int => 4,
                    float => 6,
                    _ => 8,
                }
            );
            if (value is string text)
                Text(text);
            else
                file.Write(value is float real ? BitConverter.SingleToInt32Bits(real) : (int)value);
        }

        // Every tensor's size is a multiple of the 32 bytes that each must be aligned to.
        long offset = 0;
        foreach (var (name, value, precision) in tensors)
        {
            Text(
                Names.Aggregate(name, (renamed, pair) =>
                    renamed.Replace(pair.HuggingFace, pair.Gguf, StringComparison.Ordinal)
                )
            );
            file.Write(value.shape.Length);
            Array.ForEach([.. value.shape.Reverse()], file.Write);
            file.Write(precision == Precision.Bf16 ? 30 : 0);
            file.Write(offset);
            offset += value.numel() * precision.Bytes();
        }
        file.Write(new byte[-file.BaseStream.Position & 31]);
        foreach (var (_, value, precision) in tensors)
            SafeTensorsFile.ReadBytes(value, precision, file.Write);
    }
}
