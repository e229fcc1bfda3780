using System.Numerics.Tensors;
using Microsoft.ML.OnnxRuntime;
using Tokenizers.HuggingFace.Tokenizer;

namespace Strata.Search.Dense;

/// <summary>Turns texts into unit vectors with an ONNX encoder.</summary>
internal sealed class TextEncoder : IDisposable
{
    private readonly EncoderSettings settings;
    private readonly Tokenizer tokenizer;
    private readonly InferenceSession session;
    private readonly string output;
    private readonly int tokensPerBatch;

    public TextEncoder(EncoderSettings settings, string device)
    {
        this.settings = settings;
        var files = new EncoderFiles(settings.Folder);
        tokenizer = files.LoadTokenizer();
        session = OnnxSessions.Open(files.Model, device, out var provider);
        (Provider, tokensPerBatch) = (provider, provider == "CPU" ? 1024 : 32_768);
        output = session.OutputNames.FirstOrDefault(name => session.OutputMetadata[name].Dimensions.Length == 3)
            ?? session.OutputNames[0];
        if (
            session.OutputMetadata[output].ElementType != typeof(float)
            || session.InputNames.Except(["input_ids", "attention_mask", "token_type_ids"]).Any()
        )
            throw new InvalidDataException(
                $"{files.Model}: expected an encoder from input_ids to fp32 hidden states. "
                    + "Export it for feature extraction."
            );
        try
        {
            Dimensions = Run([Tokenize(string.Concat(Enumerable.Repeat("a ", settings.MaxTokens)))])[0].Length;
        }
        catch (OnnxRuntimeException error)
        {
            throw new InvalidDataException(
                $"{files.Model}: it cannot encode {settings.MaxTokens} tokens. Lower encoder.max-tokens.",
                error
            );
        }
    }

    public string Provider { get; }

    public int Dimensions { get; }

    public float[][] EncodeQueries(IEnumerable<string> queries) =>
        Encode(queries.Select(query => settings.QueryPrefix + query));

    public float[][] EncodePassages(IEnumerable<string> contents) =>
        Encode(contents.Select(passage => settings.PassagePrefix + passage));

    public void Dispose()
    {
        session.Dispose();
        tokenizer.Dispose();
    }

    /// <summary>Texts of about the same length go together, so that little is spent on padding.</summary>
    private float[][] Encode(IEnumerable<string> texts)
    {
        var byLength = texts.Select(Tokenize).Index().OrderByDescending(text => text.Item.Length).ToArray();
        var vectors = new float[byLength.Length][];
        for (var done = 0; done < byLength.Length; )
        {
            var batch = byLength.Skip(done).Take(Math.Max(1, tokensPerBatch / byLength[done].Item.Length)).ToArray();
            foreach (var (text, vector) in batch.Zip(Run([.. batch.Select(text => text.Item)])))
                vectors[text.Index] = vector;
            done += batch.Length;
        }
        return vectors;
    }

    /// <summary>A text that is too long keeps its closing token.</summary>
    private uint[] Tokenize(string text)
    {
        // The rest would be cut off in any case, and tokenizing megabytes takes gigabytes.
        var enough = settings.MaxTokens * 256;
        if (text.Length > enough)
            text = text[..(char.IsLowSurrogate(text[enough]) ? enough - 1 : enough)];
        var ids = tokenizer.Encode(text, addSpecialTokens: true).First().Ids;
        return ids.Count <= settings.MaxTokens ? [.. ids] : [.. ids.Take(settings.MaxTokens - 1), ids[^1]];
    }

    /// <param name="texts">The longest first.</param>
    private float[][] Run(uint[][] texts)
    {
        var length = texts[0].Length;
        OrtValue Input(string name)
        {
            var values = new long[texts.Length * length];
            foreach (var (row, ids) in texts.Index())
            {
                for (var at = 0; at < ids.Length; at++)
                    values[row * length + at] = name switch
                    {
                        "input_ids" => ids[at],
                        "attention_mask" => 1,
                        _ => 0,
                    };
            }
            return OrtValue.CreateTensorValueFromMemory(values, [texts.Length, length]);
        }

        var inputs = session.InputNames.Select(Input).ToList();
        try
        {
            using var options = new RunOptions();
            using var outputs = session.Run(options, session.InputNames, inputs, [output]);
            var shape = outputs[0].GetTensorTypeAndShape().Shape;
            var (size, stride) = ((int)shape[^1], shape.Length == 3 ? length : 1);
            return
            [
                .. texts.Select(
                    (ids, row) =>
                        Pool(
                            outputs[0]
                                .GetTensorDataAsSpan<float>()
                                .Slice(
                                    row * stride * size,
                                    size * (settings.Pooling == Pooling.Mean ? Math.Min(stride, ids.Length) : 1)
                                ),
                            size
                        )
                ),
            ];
        }
        finally
        {
            inputs.ForEach(input => input.Dispose());
        }
    }

    /// <summary>The sum will do for the mean, since it is then normalised.</summary>
    private static float[] Pool(ReadOnlySpan<float> states, int size)
    {
        var sum = new float[size];
        for (; !states.IsEmpty; states = states[size..])
            TensorPrimitives.Add(sum, states[..size], sum);
        TensorPrimitives.Divide(sum, Math.Max(1e-12f, TensorPrimitives.Norm<float>(sum)), sum);
        return sum;
    }
}
