using System.Runtime.CompilerServices;

namespace Strata.Model.Text.Jinja;

/// <summary>
/// Limits one rendering. Work is counted and not timed, so that a template passes or fails alike on every machine.
/// </summary>
internal sealed class Budget
{
    /// <summary>The longest text, in characters.</summary>
    public const int MaxText = 4 << 20;

    /// <summary>The longest list. It is also the limit of <c>range</c> in Jinja's sandbox.</summary>
    public const int MaxItems = 100_000;

    private const int StepCost = 128;
    private const int ItemCost = 16;

    /// <summary>In characters handled: about a second's work.</summary>
    private long left = 250_000_000;

    public void Step()
    {
        if (!RuntimeHelpers.TryEnsureSufficientExecutionStack())
            throw new TemplateException("it nests too deeply");
        Spend(StepCost);
    }

    public void Spend(long work)
    {
        left -= work;
        if (left < 0)
            throw new TemplateException("it takes too long");
    }

    /// <summary>To be called before a text of this length is made.</summary>
    public void Text(double length) =>
        Spend(length <= MaxText ? (long)length : throw new TemplateException("it makes too long a text"));

    public void Items(double count) =>
        Spend(count <= MaxItems ? (long)count * ItemCost : throw new TemplateException("it makes too long a list"));

    /// <summary>At worst, the whole of what is sought is compared at every place.</summary>
    public void Search(MarkedText text, MarkedText sought) => Spend((long)text.Length * (1 + sought.Length / 32));

    /// <summary>Pays for whatever is done once to each part of a value.</summary>
    public object? Handle(object? value)
    {
        switch (value)
        {
            case MarkedText text:
                Text(text.Length);
                break;
            case SafeText safe:
                Text(safe.Text.Length);
                break;
            case ItemList list:
                Items(list.Items.Count);
                break;
            case Mapping mapping:
                Items(mapping.Count);
                break;
        }
        return value;
    }

    /// <summary>Cutting a text into its characters makes an object of each.</summary>
    public List<object?> ItemsOf(object? value)
    {
        Spend(value is MarkedText text ? (long)text.Length * StepCost : 0);
        return Values.ItemsOf(Handle(value));
    }

    public MarkedText Join(MarkedText separator, IEnumerable<MarkedText> parts)
    {
        var all = parts.ToList();
        Text(all.Sum(part => (double)part.Length + separator.Length));
        return MarkedText.Join(separator, all);
    }

    public MarkedText Concat(params IEnumerable<MarkedText> parts) => Join(Values.EmptyText, parts);
}
