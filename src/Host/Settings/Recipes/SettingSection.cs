namespace Strata.Host.Settings.Recipes;

/// <summary>
/// The settings under one name, such as <c>train</c>. Each reader checks the value, and says where a bad one came from.
/// </summary>
internal readonly struct SettingSection(SettingSet values, string section)
{
    public string Text(string name) => values.Text(Key(name));

    public IReadOnlyList<string> List(string name) => values.List(Key(name));

    public bool Flag(string name) => values.Flag(Key(name));

    public bool IsAuto(string name) => Text(name).Equals("auto", StringComparison.OrdinalIgnoreCase);

    public int Whole(string name, int min, int max = int.MaxValue) => values.Whole(Key(name), min, max);

    public double Number(string name, double min, double max) => values.Number(Key(name), min, max);

    public double Positive(string name, double max) => values.Positive(Key(name), max);

    /// <summary>The first choice of that name counts.</summary>
    public T Choice<T>(string name, params (string Name, T Value)[] choices) => values.Choice(Key(name), choices);

    public InvalidDataException Invalid(string name, string expected) => values.Invalid(Key(name), expected);

    private string Key(string name) => $"{section}.{name}";
}
