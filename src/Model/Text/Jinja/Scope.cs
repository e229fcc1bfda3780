namespace Strata.Model.Text.Jinja;

/// <summary>Variables. A macro's call and each round of a loop have their own, which are gone afterwards.</summary>
internal sealed class Scope(Scope? outer)
{
    private readonly Dictionary<string, object?> variables = [];
    private readonly Scope? outer = outer;

    public object? this[string name]
    {
        get
        {
            for (var scope = this; scope is not null; scope = scope.outer)
            {
                if (scope.variables.TryGetValue(name, out var value))
                    return value;
            }
            return new Undefined(name);
        }
        set => variables[name] = value;
    }
}
