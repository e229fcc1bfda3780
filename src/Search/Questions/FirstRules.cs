namespace Strata.Search.Questions;

/// <summary>
/// The first release misread some rows, turns and answers. A run that it began goes on by its rules, since the run
/// could not otherwise be resumed or verified as one. So what this folder does must never change.
/// </summary>
/// <remarks>
/// A program's own agents and rewards parse and score through the same public functions as ours, and have no way to
/// pass the rules on. So the rules are set on the thread while an agent or a reward is called.
/// </remarks>
internal static class FirstRules
{
    [field: ThreadStatic]
    public static bool Apply { get; private set; }

    /// <summary>Does some work by the rules that a question was read by.</summary>
    public static T For<T>(Question question, Func<T> work)
    {
        var outer = Apply;
        Apply = question.UsesFirstRules;
        try
        {
            return work();
        }
        finally
        {
            Apply = outer;
        }
    }
}
