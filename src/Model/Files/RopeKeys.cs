namespace Strata.Model.Files;

/// <summary>
/// Linear scaling and YaRN, which let a model read <paramref name="Factor"/> times its positions. Pairs of dimensions up
/// to <paramref name="LastKept"/> turn as fast as before, those from <paramref name="FirstSlowed"/> on are slowed by
/// the factor, and those between are blended.
/// </summary>
/// <param name="Scale">Multiplies the rotated queries and keys.</param>
internal sealed record RopeExtension(double Factor, double LastKept, double FirstSlowed, double Scale)
{
    public double Stretch(double frequency, int pair)
    {
        var slowed = Math.Clamp((pair - LastKept) / (FirstSlowed - LastKept), 0, 1);
        return frequency * (1 - slowed + slowed / Factor);
    }
}

/// <summary>The keys of <c>config.json</c> about rotary positions.</summary>
internal static class RopeKeys
{
    private const string Share = "partial_rotary_factor";
    private const string OriginalPositions = "original_max_position_embeddings";

    /// <param name="usualShare">Null for a family that always rotates whole heads.</param>
    /// <returns>The decoder, with what those keys say.</returns>
    public static ModelConfig Read(JsonFile file, ModelConfig decoder, double? usualShare)
    {
        // Transformers 5 moved theta and scaling into "rope_parameters".
        var (current, old) = (file.Section("rope_parameters"), file.Section("rope_scaling"));
        if (current is not null && old is not null && ScalingOf(current) != ScalingOf(old))
            throw file.Error(
                "\"rope_parameters\" and \"rope_scaling\" disagree. Put the scaling's keys in the first, and remove the second."
            );
        var rope = current ?? old;
        double Number(string key, double usual) =>
            rope?.Optional(key, file.Optional(key, usual)) ?? file.Optional(key, usual);

        decoder = decoder with
        {
            RopeTheta = Number("rope_theta", 10_000),
            RotatedShare = Number(Share, usualShare ?? 1),
        };
        if (decoder.RotatedShare != 1 && usualShare is null)
            throw file.Error(
                $"partial rotary embeddings are not supported in this family. Use a model without \"{Share}\"."
            );
        if (
            decoder.RotatedShare is not 1
            && (decoder is not { RotatedShare: < 1, RotatedSize: > 0 } || decoder.RotatedSize % 2 != 0)
        )
            throw file.Error($"\"{Share}\" must be at most 1, and leave an even part of a head. Correct it.");
        return rope is null ? decoder : Scaled(decoder, rope, file);
    }

    private static string TypeOf(JsonFile rope) => rope.Optional("rope_type", rope.Optional("type", "default"));

    private static (string Type, double Factor) ScalingOf(JsonFile rope) =>
        (TypeOf(rope), rope.Optional("factor", 1.0));

    private static ModelConfig Scaled(ModelConfig decoder, JsonFile rope, JsonFile file)
    {
        var original = file.Optional(OriginalPositions, rope.Optional(OriginalPositions, decoder.MaxPositions));
        ModelConfig Extended(RopeExtension extension) =>
            extension is { Factor: >= 1 and < 1e9, Scale: > 0 and < 1e9 } && extension.FirstSlowed > extension.LastKept
                ? decoder with
                {
                    RopeExtension = extension,
                    MaxPositions = (int)Math.Clamp(original * extension.Factor, decoder.MaxPositions, int.MaxValue),
                }
                : throw rope.Error(
                    $"the RoPE scaling needs a \"factor\" of at least 1, \"{OriginalPositions}\" and "
                        + "\"attention_factor\" above 0, and \"beta_fast\" above \"beta_slow\". Correct them."
                );

        return TypeOf(rope) switch
        {
            "default" => decoder,
            "linear" => Extended(new RopeExtension(rope.Required<double>("factor"), -1, FirstSlowed: 0, Scale: 1)),
            "yarn" => Extended(Yarn(decoder, rope, original)),
            "llama3" => decoder with
            {
                RopeScaling = new RopeScaling(
                    rope.Required<double>("factor"),
                    rope.Required<double>("low_freq_factor"),
                    rope.Required<double>("high_freq_factor"),
                    rope.Required<int>(OriginalPositions)
                ),
            },
            var other => throw rope.Error(
                $"RoPE scaling \"{other}\" is not supported, only yarn, linear and llama3. Remove it if the model runs without."
            ),
        };
    }

    private static RopeExtension Yarn(ModelConfig decoder, JsonFile rope, int originalPositions)
    {
        // The pair that makes so many turns within the original positions.
        double PairOf(double turns) =>
            decoder.RotatedSize
            * Math.Log(originalPositions / (2 * Math.PI * turns))
            / (2 * Math.Log(decoder.RopeTheta));
        var (low, high) = (PairOf(rope.Optional("beta_fast", 32.0)), PairOf(rope.Optional("beta_slow", 1.0)));
        if (rope.Optional("truncate", true))
            (low, high) = (Math.Floor(low), Math.Ceiling(high));
        (low, high) = (Math.Max(low, 0), Math.Min(high, decoder.RotatedSize - 1));

        var factor = rope.Required<double>("factor");
        double Growth(double rate) => 1 + 0.1 * rate * Math.Log(factor);
        var (own, ofAll) = (rope.Optional("mscale", 0.0), rope.Optional("mscale_all_dim", 0.0));
        var scale = rope.Optional("attention_factor", own != 0 && ofAll != 0 ? Growth(own) / Growth(ofAll) : Growth(1));
        return new RopeExtension(factor, low, high == low ? high + 0.001 : high, scale);
    }
}
