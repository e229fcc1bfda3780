namespace Strata.Model.Text.Jinja;

/// <summary>The parsers' place in a template.</summary>
internal sealed class TokenReader(List<Token> tokens)
{
    private const int MaxDepth = 64;
    private int at;
    private int depth;

    public Token Next => tokens[at];

    /// <summary>Whether the next token, or a later one, is this symbol or keyword.</summary>
    public bool Sees(string value, int ahead = 0) =>
        tokens[Math.Min(at + ahead, tokens.Count - 1)] is { Kind: TokenKind.Name or TokenKind.Symbol } token
        && token.Value == value;

    public Token Take() => Next.Kind == TokenKind.End ? throw Unexpected("more") : tokens[at++];

    public bool Take(string value) => TakeAny(value) is not null;

    public string? TakeAny(params ReadOnlySpan<string> values)
    {
        foreach (var value in values)
        {
            if (Sees(value))
                return Take().Value;
        }
        return null;
    }

    public void Expect(string value)
    {
        if (!Take(value))
            throw Unexpected(value);
    }

    public string Name() => Next.Kind == TokenKind.Name ? Take().Value : throw Unexpected("a name");

    /// <summary>Items with commas between, up to and including a closing bracket.</summary>
    public List<T> Until<T>(string closing, Func<T> item)
    {
        var items = new List<T>();
        while (!Take(closing))
        {
            items.Add(item());
            if (!Sees(closing))
                Expect(",");
        }
        return items;
    }

    public T Nested<T>(Func<T> read)
    {
        if (++depth > MaxDepth)
            throw Error($"it nests more than {MaxDepth} deep");
        var result = read();
        depth--;
        return result;
    }

    public TemplateException Unexpected(string wanted) => Error($"expected {wanted}, but found {Next.Value}");

    public TemplateException Error(string message) => new(message, Next.Line);
}
