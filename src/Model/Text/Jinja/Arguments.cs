namespace Strata.Model.Text.Jinja;

/// <summary>What a call was given.</summary>
internal sealed record Arguments(IReadOnlyList<object?> Positional, IReadOnlyDictionary<string, object?> Named)
{
    public static Arguments Of(IEnumerable<object?> positional) =>
        new([.. positional], new Dictionary<string, object?>());

    /// <summary>A value for each parameter, undefined if it was not given. Any other argument is refused.</summary>
    public object?[] Bind(params string[] parameters)
    {
        if (Positional.Count > parameters.Length)
            throw TemplateException.Unsupported($"a call with {Positional.Count} arguments here");
        if (Named.Keys.Except(parameters.Skip(Positional.Count)).FirstOrDefault() is { } unknown)
            throw TemplateException.Unsupported($"the argument \"{unknown}\"");
        return
        [
            .. parameters.Select(
                (name, at) =>
                    at < Positional.Count ? Positional[at] : Named.GetValueOrDefault(name, new Undefined(name))
            ),
        ];
    }

    /// <summary>For a call that takes none.</summary>
    public T None<T>(T result)
    {
        Bind();
        return result;
    }
}
