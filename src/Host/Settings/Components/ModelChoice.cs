using System.Globalization;
using Strata.Host.Settings.Recipes;
using Strata.Model.Native;
using Strata.Model.Text;

namespace Strata.Host.Settings.Components;

/// <param name="RandomSeed">Null unless the weights are to be random.</param>
/// <param name="Precision">Null to go by the device.</param>
internal sealed record ModelChoice(
    string Path,
    long? RandomSeed,
    string ChatTemplate,
    TemplateOptions TemplateOptions,
    Precision? Precision,
    Precision SavePrecision
)
{
    private static readonly (string, Precision) Fp32 = ("fp32", Model.Native.Precision.Fp32);
    private static readonly (string, Precision) Bf16 = ("bf16", Model.Native.Precision.Bf16);
    private static readonly (string, Precision) Fp16 = ("fp16", Model.Native.Precision.Fp16);

    /// <summary>Null to go by the model.</summary>
    public bool? GoesOnInThought { get; init; }

    public static ModelChoice Read(SettingSet values)
    {
        var model = values.Section("model");
        return new ModelChoice(
            Path: model.Text("path"),
            RandomSeed: model.Flag("random-weights") ? Seed.Read(values) : null,
            ChatTemplate: model.Text("chat-template"),
            TemplateOptions: new TemplateOptions { Thinking = ReadThinking(values), Date = ReadDate(model) },
            Precision: model.Choice<Precision?>("precision", ("auto", null), Fp32, Bf16),
            SavePrecision: model.Choice("save-precision", Fp32, Bf16, Fp16)
        )
        {
            GoesOnInThought = values.Choice<bool?>(
                "episode.tags-in-thought",
                ("auto", null),
                ("stop", false),
                ("go-on", true)
            ),
        };
    }

    private static bool? ReadThinking(SettingSet values) =>
        values.Choice<bool?>(
            "episode.thinking",
            ("auto", null),
            ("on", true),
            ("off", false),
            ("true", true),
            ("false", false)
        );

    private static DateOnly ReadDate(SettingSection model) =>
        DateOnly.TryParseExact(
            model.Text("template-date"),
            "yyyy-MM-dd",
            CultureInfo.InvariantCulture,
            DateTimeStyles.None,
            out var date
        )
            ? date
            : throw model.Invalid("template-date", "a date such as 2024-07-26");
}
