namespace Strata.Model.Text.Jinja;

/// <summary>A loop's items, read no further ahead than the template asks.</summary>
internal sealed class LoopItems(IEnumerable<object?> source)
{
    private readonly IEnumerator<object?> rest = source.GetEnumerator();
    private readonly List<object?> read = [];

    public long Count
    {
        get
        {
            Has(int.MaxValue);
            return read.Count;
        }
    }

    public object? this[int index] => index >= 0 && Has(index) ? read[index] : new Undefined("the loop's item");

    public bool Has(int index)
    {
        while (read.Count <= index && rest.MoveNext())
            read.Add(rest.Current);
        return index < read.Count;
    }
}

/// <summary>The variable <c>loop</c>.</summary>
internal sealed class LoopState(LoopItems items, int index)
{
    public object? Field(string name) =>
        name switch
        {
            "index" => index + 1L,
            "index0" => (long)index,
            "revindex" => items.Count - index,
            "revindex0" => items.Count - index - 1,
            "first" => index == 0,
            "last" => !items.Has(index + 1),
            "length" => items.Count,
            "previtem" => items[index - 1],
            "nextitem" => items[index + 1],
            "cycle" or "changed" or "depth" or "depth0" => throw TemplateException.Unsupported($"loop.{name}"),
            _ => new Undefined(name),
        };
}
