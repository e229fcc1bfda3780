namespace Strata.Search.Dense;

public enum Pooling
{
    Mean,
    First,
}

/// <summary>How a text becomes a vector. The defaults are E5's.</summary>
/// <param name="Folder">An ONNX model and its tokenizer, as the Hugging Face hub has them.</param>
public sealed record EncoderSettings(
    string Folder,
    string QueryPrefix = "query: ",
    string PassagePrefix = "passage: ",
    Pooling Pooling = Pooling.Mean,
    int MaxTokens = 256
);
