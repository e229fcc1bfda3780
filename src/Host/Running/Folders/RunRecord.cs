using System.Text;
using System.Text.Json;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;
using Strata.Search.Files;

namespace Strata.Host.Running.Folders;

/// <summary>What <c>run.hocon</c> holds: a run's id, its resolved settings, and the hashes of its inputs.</summary>
internal sealed record RunRecord(string Id, SettingSet Settings, IReadOnlyDictionary<string, string> Inputs)
{
    private const string FormatVersion = "1";
    private const string InputPrefix = "inputs.";

    /// <summary>The inputs that a run may go on with although they have changed, with what a message calls them.</summary>
    private static readonly Dictionary<string, string> UsersCode = new()
    {
        [RewardSource.InputName] = "the reward's file",
        [ToolSource.InputName] = "a tool's file",
        [AgentSource.InputName] = "the agent",
        [CreditSource.InputName] = "the file for advantages or strata",
    };

    public static RunRecord New(SettingSet settings, IReadOnlyDictionary<string, string> inputs)
    {
        if (
            settings.Text("model.path") is { Length: > 0 } model
            && !model.StartsWith(DemoFiles.Prefix, StringComparison.Ordinal)
        )
            settings.Assign("model.path", InputPaths.ResolveModel(model), RunFolder.SettingsName);
        if (
            RewardChoice.FileIn(settings.Text(RewardChoice.Key)) is var (file, function)
            && !RewardChoice.IsModule(file)
        )
            settings.Assign(RewardChoice.Key, $"{InputPaths.Absolute(file)}:{function}", RunFolder.SettingsName);
        if (OutsideAgentChoice.FileIn(settings.Text(OutsideAgentChoice.Key)) is var (agent, entry))
            settings.Assign(OutsideAgentChoice.Key, $"{InputPaths.Absolute(agent)}:{entry}", RunFolder.SettingsName);
        CreditChoice.UseWholePaths(settings, InputPaths.Absolute, RunFolder.SettingsName);
        var tools = settings
            .List(ToolChoice.Key)
            .Select(name => ToolChoice.IsBuiltIn(name) ? name : InputPaths.Absolute(name));
        settings.Assign(new Assignment(ToolChoice.Key, [.. tools], IsList: true, RunFolder.SettingsName));
        foreach (var key in SettingScopes.Paths)
            settings.Assign(
                new Assignment(
                    key,
                    [.. settings.List(key).DefaultIfEmpty("").Select(InputPaths.Absolute)],
                    settings.IsList(key),
                    RunFolder.SettingsName
                )
            );
        return new RunRecord(Guid.NewGuid().ToString("N")[..12], settings, inputs);
    }

    public static RunRecord Read(string path) => Parse(path, TextInput.ReadAll(path));

    public static RunRecord Parse(string name, string text)
    {
        var settings = new SettingSet();
        foreach (var (key, earlier) in SettingScopes.KeptFromStart)
            settings.Assign(key, earlier, name);
        var loader = new RecipeLoader(settings);
        loader.LoadText(name, text);
        if (loader.Record.GetValueOrDefault("format") is not FormatVersion and var format)
        {
            throw new InvalidDataException(
                format is null
                    ? $"{name}: cut off, or not written by Strata. Restore it, or start a new run with --run."
                    : $"{name}: run format {format} is not this Strata's {FormatVersion}. Upgrade Strata."
            );
        }
        var inputs = loader.Record.Where(entry => entry.Key.StartsWith(InputPrefix, StringComparison.Ordinal));
        return new RunRecord(
            loader.Record.GetValueOrDefault("id", ""),
            settings,
            inputs.ToDictionary(entry => entry.Key[InputPrefix.Length..], entry => entry.Value)
        );
    }

    /// <summary>The format comes last, so that its presence shows the file to be whole.</summary>
    public string ToHocon()
    {
        var text = new StringBuilder("# Written by strata train. As a recipe, this file repeats the run.\n");
        text.Append(Settings.ToHocon()).Append('\n');
        foreach (var (name, hash) in Inputs)
            text.Append(LineOf(InputPrefix + name, hash));
        return text.Append(LineOf("id", Id)).Append(LineOf("format", FormatVersion)).ToString();
    }

    /// <summary>Why this cannot continue <paramref name="earlier"/>; empty if it can.</summary>
    public IEnumerable<string> Conflicts(RunRecord earlier)
    {
        foreach (var (name, _) in Inputs.Where(input => earlier.Inputs.GetValueOrDefault(input.Key) != input.Value))
        {
            if (!UsersCode.TryGetValue(name, out var code))
                yield return $"the {name} input has changed";
            else if (earlier.Inputs.ContainsKey(name) && !Settings.Flag($"{name}.accept-change"))
                yield return $"{code} has changed " + $"(--set {name}.accept-change=true goes on with the new one)";
        }
        if (!Settings.Agrees(earlier.Settings, ToolChoice.SchemasKey))
            yield return $"the tools' names, descriptions or parameters are not those in {ToolChoice.SchemasKey}";
        foreach (
            var key in Settings.Keys.Where(key => !SettingScopes.MayChangeOnResume(key) && key != ToolChoice.SchemasKey)
        )
        {
            // The user's Python files may move.
            var agrees = key switch
            {
                RewardChoice.Key => RewardChoice.KindOf(Settings.Text(key))
                    == RewardChoice.KindOf(earlier.Settings.Text(key)),
                CreditChoice.Key
                or CreditChoice.StrataKey when CreditChoice.FileIn(Settings, key) is var (_, function) => function
                    == CreditChoice.FileIn(earlier.Settings, key)?.Function,
                OutsideAgentChoice.Key => Settings.Text(key).Length > 0 == earlier.Settings.Text(key).Length > 0,
                ToolChoice.Key => ToolChoice
                    .BuiltInsOf(Settings)
                    .SequenceEqual(ToolChoice.BuiltInsOf(earlier.Settings)),
                _ => Settings.Agrees(earlier.Settings, key),
            };
            if (!agrees)
                yield return $"{key} was {earlier.Settings.Show(key)} and is now {Settings.Show(key)}";
        }
        if (Settings.Whole("train.steps", 1) < earlier.Settings.Whole("train.steps", 1))
            yield return $"train.steps was {earlier.Settings.Show("train.steps")} and can only grow";
    }

    private static string LineOf(string key, string value) =>
        $"{RecipeLoader.RecordPrefix}{key} = {JsonSerializer.Serialize(value)}\n";
}
