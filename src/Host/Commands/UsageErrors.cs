using System.CommandLine;
using System.CommandLine.Parsing;
using Strata.Host.Settings.Recipes;

namespace Strata.Host.Commands;

/// <summary>The parser reports the first thing that it misses, which is often not the cause.</summary>
internal static class UsageErrors
{
    public static string CauseOf(ParseResult parsed)
    {
        var result = parsed.CommandResult;
        var command = result.Command;
        if (parsed.UnmatchedTokens is [var word, ..] && command.Subcommands.Count > 0 && !word.StartsWith('-'))
            return $"Unknown command \"{word}\".{Suggestion(word, command.Subcommands.Select(known => known.Name))}";
        if (
            parsed.Tokens.FirstOrDefault(token =>
                token.Type == TokenType.Argument && IsUnknownOption(parsed, token.Value)
            ) is
            { } option
        )
            return $"Unknown option "
                + $"{option.Value}.{Suggestion(option.Value, command.Options.Select(known => known.Name))}";

        var missing = command.Arguments.FirstOrDefault(argument =>
            argument.Arity.MinimumNumberOfValues > 0 && parsed.GetResult(argument)?.Tokens.Count is null or 0
        );
        var list = result
            .Children.OfType<OptionResult>()
            .LastOrDefault(given => given.Option.AllowMultipleArgumentsPerToken && given.Tokens.Count > 1);
        return missing is not null && list is not null
            ? $"{missing.Name} is missing: {list.Option.Name} takes every word after it, "
                + $"\"{list.Tokens[^1].Value}\" too. "
                + $"Put {missing.Name} before {list.Option.Name}."
            : parsed.Errors[0].Message;
    }

    private static bool IsUnknownOption(ParseResult parsed, string word) =>
        word.StartsWith("--", StringComparison.Ordinal) && parsed.UnmatchedTokens.Contains(word);

    private static string Suggestion(string word, IEnumerable<string> known) =>
        Spelling.Nearest(word, known) is { } near ? $" Did you mean \"{near}\"?" : "";
}
