using System.Text.RegularExpressions;

namespace Strata.Search.Questions;

/// <summary>Finds, in a transcript's text, what a search or a tool returned, which the model did not write.</summary>
internal static partial class ResultText
{
    /// <summary>The tags that agents' transcripts put around a result.</summary>
    private const string Tags = "information|tool_response|tool_result|results?|observation|documents?|search_results?";

    /// <summary>One result. It cannot run on into the next, as it would if it had been cut off before its end.</summary>
    private const string Result = $@"<(?<tag>{Tags})>(?<result>(?:(?!<\k<tag>>).)*?)</\k<tag>>";

    /// <summary>Between two ChatML messages. Decoding may have dropped the control tokens, and left the role.</summary>
    private const string ChangeOfRole = @"\s*(?:<\|im_end\|>\s*<\|im_start\|>)?";

    /// <summary>What Search-R1 appends to a turn with no valid action.</summary>
    private const string RetryHint = @"\nMy previous action is invalid\. .*? Let me try again\.\n";

    public static bool IsTagged(string message) => Opening().IsMatch(message);

    /// <summary>Whether a message opens with one of the two tags that nothing but a result is put in.</summary>
    public static bool IsOfOurProtocols(string message) =>
        Opening().Match(message).Value.Trim() is "<information>" or "<tool_response>";

    /// <summary>Whether a result begins within a turn. A sentence that only names its tag is none.</summary>
    public static bool HoldsResult(string turn) => StrayResult().IsMatch(turn);

    /// <summary>Whether a text is a model's response, as against a bare answer.</summary>
    public static bool HasAction(string text) => AnyAction().IsMatch(text);

    /// <summary>Whether a turn ends with a search or a tool call, so that a result must come next.</summary>
    public static bool EndsInAction(string turn) => Action().IsMatch(turn);

    /// <summary>A message's results, without their tags. One with no tags is a result as it stands.</summary>
    public static List<string> ResultsIn(string message) =>
        OnlyResults().Match(message) is { Success: true } tagged ? ResultsOf(tagged) : [message];

    /// <summary>Cuts a whole response, as a trainer decodes it, into the model's turns and what it was shown.</summary>
    public static IEnumerable<DemonstrationPart> Split(string response)
    {
        var start = 0;
        foreach (Match shown in Shown().Matches(response))
        {
            yield return new DemonstrationPart(response[start..shown.Index], Written: true);
            var results = ResultsOf(shown);
            yield return new(shown.Value, Written: false) { Results = results, IsHint = results.Count == 0 };
            start = shown.Index + shown.Length;
        }
        yield return new DemonstrationPart(EndTokens().Replace(response[start..], ""), Written: true);
    }

    private static List<string> ResultsOf(Match match) =>
        [.. match.Groups["result"].Captures.Select(result => result.Value.Trim('\n'))];

    [GeneratedRegex($@"\A\s*<(?:{Tags})>")]
    private static partial Regex Opening();

    [GeneratedRegex(@"(?:</search>|</tool_call>)\s*\z")]
    private static partial Regex Action();

    [GeneratedRegex(@"<(search|answer|tool_call)>.*</\1>", RegexOptions.Singleline)]
    private static partial Regex AnyAction();

    [GeneratedRegex(@"(?:^|>)[ \t]*<(?:information|tool_response)>", RegexOptions.Multiline)]
    private static partial Regex StrayResult();

    [GeneratedRegex($@"\A\s*(?:{Result}\s*)+\z", RegexOptions.Singleline)]
    private static partial Regex OnlyResults();

    [GeneratedRegex(
        $@"(?<=</search>|</tool_call>){ChangeOfRole}(?:(?:user|tool)\n)?(?:\s*{Result})+{ChangeOfRole}(?:assistant\n)?"
            + $"|{RetryHint}",
        RegexOptions.Singleline
    )]
    private static partial Regex Shown();

    [GeneratedRegex(@"(?:<\|(?:im_end|endoftext|eot_id)\|>\s*)+\z")]
    private static partial Regex EndTokens();
}
