using System.Security.Cryptography;
using System.Text.Json;
using System.Text.Json.Serialization;
using Strata.Search.Dense;
using Strata.Search.Files;

namespace Strata.Search.Indexes;

public enum IndexKind
{
    Bm25,
    Flat,
    Hnsw,
}

/// <summary>An index folder's <c>index.json</c>: what it was built from, and how far the build got.</summary>
public sealed record IndexManifest
{
    public const int FormatVersion = 1;
    internal const string FileName = "index.json";

    private static readonly JsonSerializerOptions Json = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
        DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
        Converters = { new JsonStringEnumConverter(JsonNamingPolicy.SnakeCaseLower) },
        WriteIndented = true,
        RespectNullableAnnotations = true,
    };

    public int Format { get; init; } = FormatVersion;

    public required IndexKind Kind { get; init; }

    public required string CorpusName { get; init; }

    public required string CorpusSha256 { get; init; }

    public EncoderSettings? Encoder { get; init; }

    public string? EncoderSha256 { get; init; }

    /// <summary>Where the vectors are, if they are not the folder's own.</summary>
    public string? Faiss { get; init; }

    public string? FaissFingerprint { get; init; }

    /// <summary>Absent until the passages are stored.</summary>
    public int? Passages { get; init; }

    public bool Complete { get; init; }

    /// <summary>Which rows of the corpus were left out, in words for the user; absent if none was.</summary>
    [JsonInclude]
    internal string? Skipped { get; init; }

    /// <summary>The same for any two indexes that give the same hits, wherever their files lie.</summary>
    [JsonIgnore]
    public string Identity =>
        $"{Kind.ToString().ToLowerInvariant()}:{CorpusSha256}"
        + (
            Encoder is null
                ? ""
                : ":"
                    + Convert.ToHexStringLower(
                        SHA256.HashData(
                            JsonSerializer.SerializeToUtf8Bytes<string?[]>([
                                EncoderSha256,
                                Encoder.QueryPrefix,
                                Encoder.PassagePrefix,
                                $"{Encoder.Pooling} {Encoder.MaxTokens}",
                                FaissFingerprint,
                            ])
                        )
                    )
        );

    public static IndexManifest? ReadIfPresent(string folder)
    {
        var path = Path.Combine(folder, FileName);
        if (!File.Exists(path))
            return null;
        try
        {
            var json = JsonElement.Parse(File.ReadAllText(path));
            return json.GetProperty("format").GetInt32() is var format and not FormatVersion
                ? throw new InvalidDataException(
                    $"{path}: index format {format} is not this Strata's {FormatVersion}. Upgrade Strata."
                )
                : json.Deserialize<IndexManifest>(Json);
        }
        catch (Exception error) when (error is JsonException or KeyNotFoundException or InvalidOperationException)
        {
            throw new InvalidDataException(
                $"{path}: damaged, or not written by Strata. Delete the folder and build the index again.",
                error
            );
        }
    }

    internal string VectorsPath(string folder) => Faiss ?? Path.Combine(folder, CorpusVectors.FileName);

    internal IndexManifest WriteTo(string folder)
    {
        WholeFile.Write(Path.Combine(folder, FileName), JsonSerializer.Serialize(this, Json));
        return this;
    }
}
