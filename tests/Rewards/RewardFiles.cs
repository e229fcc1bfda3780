using System.Text.Json;

namespace Strata.Tests.Rewards;

/// <summary>Reward files and predictions, as a user would write them.</summary>
internal static class RewardFiles
{
    public const string ExactMatch = """
        import re, string

        def words(text):
            text = "".join(letter for letter in text.lower() if letter not in string.punctuation)
            return re.sub(r"\b(a|an|the)\b", " ", text).split()

        def compute_score(data_source, solution_str, ground_truth, extra_info=None):
            answers = re.findall(r"<answer>((?:(?!<answer>).)*?)</answer>", solution_str, re.DOTALL)
            return bool(answers) and any(words(answers[-1]) == words(gold) for gold in ground_truth["target"])
        """;

    /// <summary>Writes a reward, skipping the test where it could not be run.</summary>
    public static string Reward(this Scratch scratch, string source, string name = "reward.py")
    {
        TestSetup.Require(Tools.Run("python3", "--version").ExitCode == 0, "python3 is not on the PATH.");
        return scratch.Write(name, source);
    }

    /// <summary>Rows whose gold answer is Paris.</summary>
    public static string Predictions(this Scratch scratch, params string?[] answers)
    {
        var rows = answers.Select(prediction => new
        {
            question = "Where?",
            prediction,
            golden_answers = (string[])["Paris"],
        });
        return scratch.Write("predictions.jsonl", string.Join('\n', rows.Select(row => JsonSerializer.Serialize(row))));
    }

    /// <summary>The rewards that <c>score --json</c> has printed, whether or not it failed on some.</summary>
    public static double?[] Rewards(this CliResult result) =>
        [.. (result with { ExitCode = 0 }).Rows.Select(row => (double?)row["reward"])];
}
