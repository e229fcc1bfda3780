using Strata.Model.Transformer;

namespace Strata.Model.Files;

/// <summary>
/// The ways in which files name the same tensors. The decoder itself knows one: under <c>model.</c>, with all of a
/// layer's experts in two tensors.
/// </summary>
/// <param name="IsUnderLanguageModel">As in a model with a vision tower, and in any that was saved from one.</param>
/// <param name="HasSeparateExperts">Whether each expert has three matrices of its own.</param>
internal sealed record TensorNames(bool IsUnderLanguageModel = false, bool HasSeparateExperts = false)
{
    private const string Adapters = "base_model.model.";
    private const string Decoder = "model.";
    private const string LanguageModel = "model.language_model.";

    public static TensorNames Of(IReadOnlyCollection<string> stored) =>
        new(
            stored.Any(name => name.Contains(LanguageModel, StringComparison.Ordinal)),
            stored.Any(name => !IsOfOtherModule(name) && name.Contains(".mlp.experts.0.", StringComparison.Ordinal))
        );

    /// <summary>Whether the tensor is of a vision tower, or of a head for multi-token prediction.</summary>
    public static bool IsOfOtherModule(string name) =>
        name.StartsWith("model.visual.", StringComparison.Ordinal) || name.StartsWith("mtp.", StringComparison.Ordinal);

    public string StoredName(string name)
    {
        var start = name.StartsWith(Adapters, StringComparison.Ordinal) ? Adapters.Length : 0;
        return IsUnderLanguageModel && name.AsSpan(start).StartsWith(Decoder)
            ? name[..start] + LanguageModel + name[(start + Decoder.Length)..]
            : name;
    }

    /// <returns>The stored tensors whose numbers, end to end, are the part's.</returns>
    public IEnumerable<WeightPart> PiecesOf(WeightPart part)
    {
        var name = StoredName(part.Name);
        if (!HasSeparateExperts)
            return [part with { Name = name }];
        if (name.EndsWith(Experts.GateAndUpName, StringComparison.Ordinal))
            return OfEachExpert(name, part.Shape, "gate_proj", "up_proj");
        return name.EndsWith(Experts.DownName, StringComparison.Ordinal)
            ? OfEachExpert(name, part.Shape, "down_proj")
            : [part with { Name = name }];
    }

    private static IEnumerable<WeightPart> OfEachExpert(string fusedName, long[] shape, params string[] modules) =>
        from expert in Enumerable.Range(0, (int)shape[0])
        from module in modules
        select new WeightPart(
            $"{fusedName[..fusedName.LastIndexOf('.')]}.{expert}.{module}.weight",
            [shape[1] / modules.Length, shape[2]]
        );
}
