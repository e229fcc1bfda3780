namespace Strata.Model.Text.Jinja;

/// <summary>Which special tokens a stretch of text may spell.</summary>
internal enum Trust : byte
{
    /// <summary>None: a question or a passage.</summary>
    Data,

    /// <summary>The protocol's tags, such as <c>search</c>: instructions.</summary>
    Tags,

    /// <summary>All: a chat template's own text.</summary>
    Markup,
}

/// <summary>
/// Text whose every character remembers where it came from, however a template cuts and joins it. Two are equal if
/// their characters are.
/// </summary>
internal sealed class MarkedText : IEquatable<MarkedText>
{
    private readonly Trust[] marks;

    public MarkedText(string value, Trust trust)
        : this(value, new Trust[value.Length]) => Array.Fill(marks, trust);

    private MarkedText(string value, Trust[] marks)
    {
        Value = value;
        this.marks = marks;
    }

    public string Value { get; }

    public int Length => Value.Length;

    public static MarkedText Markup(string value) => new(value, Trust.Markup);

    public static MarkedText Data(string value) => new(value, Trust.Data);

    public static MarkedText Concat(IEnumerable<MarkedText> parts)
    {
        var all = parts.ToList();
        var value = string.Concat(all.Select(part => part.Value));
        var marks = new Trust[value.Length];
        var at = 0;
        foreach (var part in all)
        {
            part.marks.CopyTo(marks, at);
            at += part.Length;
        }
        return new MarkedText(value, marks);
    }

    public static MarkedText Join(MarkedText separator, IEnumerable<MarkedText> parts) =>
        Concat(parts.SelectMany(part => new[] { separator, part }).Skip(1));

    public MarkedText Slice(int start, int length) =>
        new(Value.Substring(start, length), marks[start..(start + length)]);

    /// <summary>The trust of the least trusted character in a stretch.</summary>
    public Trust TrustOf(int start, int length)
    {
        var stretch = marks.AsSpan(start, length);
        if (stretch.Contains(Trust.Data))
            return Trust.Data;
        return stretch.Contains(Trust.Tags) ? Trust.Tags : Trust.Markup;
    }

    /// <summary>Other text that was computed from this, and is trusted no more than any of it.</summary>
    public MarkedText Rewritten(string value) => new(value, TrustOf(0, Length));

    /// <summary>The same, with each occurrence of <paramref name="quoted"/> marked as data.</summary>
    public MarkedText Quoting(string quoted) =>
        quoted.Length == 0 ? this : Join(Data(quoted), Split(quoted, int.MaxValue));

    public List<MarkedText> Split(string separator, long maxCuts)
    {
        var parts = new List<MarkedText>();
        var start = 0;
        while (parts.Count < maxCuts && Value.IndexOf(separator, start, StringComparison.Ordinal) is >= 0 and var at)
        {
            parts.Add(Slice(start, at - start));
            start = at + separator.Length;
        }
        parts.Add(Slice(start, Length - start));
        return parts;
    }

    /// <summary>Its code points, which are what Python counts.</summary>
    public IEnumerable<MarkedText> Characters()
    {
        for (var at = 0; at < Length; )
        {
            var width = char.IsSurrogatePair(Value, at) ? 2 : 1;
            yield return Slice(at, width);
            at += width;
        }
    }

    public bool Equals(MarkedText? other) => Value == other?.Value;

    public override bool Equals(object? obj) => Equals(obj as MarkedText);

    public override int GetHashCode() => Value.GetHashCode(StringComparison.Ordinal);

    public override string ToString() => Value;
}
