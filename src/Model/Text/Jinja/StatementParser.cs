namespace Strata.Model.Text.Jinja;

/// <summary>Jinja's tags, with the two extensions of transformers: loop controls and <c>generation</c>.</summary>
internal sealed class StatementParser
{
    private readonly TokenReader tokens;
    private readonly ExpressionParser expressions;
    private bool isInLoop;

    private StatementParser(string template)
    {
        tokens = new TokenReader(Lexer.Read(template));
        expressions = new ExpressionParser(tokens);
    }

    public static List<Statement> Parse(string template) => new StatementParser(template).Statements([]);

    /// <summary>Reads up to the name of one of the tags in <paramref name="ends"/>; with none, to the end.</summary>
    private List<Statement> Statements(string[] ends)
    {
        var body = new List<Statement>();
        while (tokens.Next.Kind != TokenKind.End)
        {
            var token = tokens.Take();
            if (token.Kind == TokenKind.Text)
            {
                body.Add(new Statement.Output(new Expression.Constant(MarkedText.Markup(token.Value))));
                continue;
            }
            if (token.Value == "{%" && ends.Any(end => tokens.Sees(end)))
                return body;
            var statement =
                token.Value == "{%"
                    ? tokens.Nested(Tag)
                    : new Statement.Output(expressions.Tuple(expressions.Conditional));
            body.Add(statement with { Line = token.Line });
            tokens.Expect(token.Value == "{%" ? "%}" : "}}");
        }
        return ends.Length == 0 ? body : throw tokens.Unexpected(ends[^1]);
    }

    private List<Statement> Body(params string[] ends)
    {
        tokens.Take(":");
        tokens.Expect("%}");
        return Statements(ends);
    }

    private List<Statement> BodyThrough(string end)
    {
        var body = Body(end);
        tokens.Expect(end);
        return body;
    }

    /// <summary>A body that <c>break</c> and <c>continue</c> cannot leave.</summary>
    private List<Statement> ClosedBody(string end) => WithLoop(false, () => BodyThrough(end));

    private List<Statement> WithLoop(bool isLoop, Func<List<Statement>> read)
    {
        var outer = isInLoop;
        isInLoop = isLoop;
        var body = read();
        isInLoop = outer;
        return body;
    }

    private Statement Tag() =>
        tokens.Name() switch
        {
            "if" => If(),
            "for" => For(),
            "set" => Set(),
            "macro" => Macro(),
            "generation" => new Statement.Output(new Expression.Captured(ClosedBody("endgeneration"))),
            "break" when isInLoop => new Statement.Break(),
            "continue" when isInLoop => new Statement.Continue(),
            var name => throw tokens.Error($"the tag \"{name}\" is not supported here"),
        };

    private Statement.If If()
    {
        var line = tokens.Next.Line;
        var condition = expressions.Tuple(expressions.Or);
        var then = Body("elif", "else", "endif");
        List<Statement> otherwise = tokens.Name() switch
        {
            "elif" => [tokens.Nested(If)],
            "else" => BodyThrough("endif"),
            _ => [],
        };
        return new Statement.If(condition, then, otherwise) { Line = line };
    }

    private Statement.For For()
    {
        var target = expressions.Tuple(expressions.Postfix);
        tokens.Expect("in");
        var items = expressions.Tuple(expressions.Or);
        var condition = tokens.Take("if") ? expressions.Conditional() : null;
        var body = WithLoop(true, () => Body("else", "endfor"));
        return new Statement.For(target, items, condition, body, tokens.Name() == "else" ? ClosedBody("endfor") : []);
    }

    private Statement.Set Set()
    {
        var target = expressions.Tuple(expressions.Postfix);
        var value = tokens.Take("=")
            ? expressions.Tuple(expressions.Conditional)
            : new Expression.Captured(ClosedBody("endset"));
        return new Statement.Set(target, value);
    }

    private Statement.Macro Macro()
    {
        var name = tokens.Name();
        tokens.Expect("(");
        var parameters = tokens.Until(")", () => (tokens.Name(), tokens.Take("=") ? expressions.Conditional() : null));
        return new Statement.Macro(name, parameters, ClosedBody("endmacro"));
    }
}
