using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text.Json;
using Strata.Actors.Rollouts;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Search.Files;
using Strata.Search.Protocol;
using Strata.Search.Questions;
using Strata.Search.Rewards;

namespace Strata.Host.Running.Supervised;

/// <summary>The user's demonstrations as tokens and loss masks: those to train on, and those held out.</summary>
internal sealed class SupervisedData
{
    private const string OfEvaluation = "is_evaluation";

    private readonly Invocation call;
    private readonly StrataSettings settings;
    private readonly PolicyFiles policy;
    private readonly DemonstrationRows rows;

    public SupervisedData(Invocation call, StrataSettings settings, PolicyFiles policy)
    {
        this.call = call;
        this.settings = settings;
        this.policy = policy;
        rows = new DemonstrationRows(settings.Data.Columns) { Tags = settings.Tags };

        var all = Read(settings.Data.Questions);
        var heldOutQuestions = ChooseHeldOut(all);
        var training = all.FindAll(row => !heldOutQuestions.Contains(row.Question));
        var given = settings.Sft.Evaluation.Count > 0 ? Read(settings.Sft.Evaluation) : [];
        WarnOfOverlap(training, given);
        Training = [.. training.SelectMany(row => row.Examples)];
        HeldOut =
        [
            .. all.Where(row => heldOutQuestions.Contains(row.Question)).Concat(given).SelectMany(row => row.Examples),
        ];
    }

    public List<Example> Training { get; }

    public List<Example> HeldOut { get; }

    /// <summary>It covers the files, the tokenizer, the prompts and every setting that chooses rows.</summary>
    public string Sha256 => Sha256Of([.. Training, new Example([], []), .. HeldOut]);

    private static string Sha256Of(IEnumerable<Example> examples)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        foreach (var example in examples)
        {
            hash.AppendData(BitConverter.GetBytes(example.Tokens.Length));
            hash.AppendData(MemoryMarshal.AsBytes(example.Tokens.AsSpan()));
            hash.AppendData(MemoryMarshal.AsBytes(example.Trained.AsSpan()));
            hash.AppendData(
                MemoryMarshal.AsBytes(example.Stretches.SelectMany(stretch => stretch.ToNumbers()).ToArray().AsSpan())
            );
        }
        return Convert.ToHexStringLower(hash.GetHashAndReset());
    }

    /// <summary>The rows whose episodes are good enough.</summary>
    private List<TokenizedRow> Read(IReadOnlyList<string> paths)
    {
        var files = new DataReader(call, settings).Questions(paths);
        var read = files.ReadEpisodes(Tokenize, [.. rows.ColumnsRead, .. DemonstrationScore.Columns, OfEvaluation]);
        var kept = read.FindAll(row => row.Examples.Count > 0);
        if (settings.Sft.MinReward is not { } least)
            return kept;
        if (kept.Count == 0)
            throw new InvalidDataException(
                $"{string.Join(", ", paths)}: no episode has a reward of {least} or more. Lower --min-reward."
            );
        call.Terminal.Note($"{kept.Count:N0} of {read.Count:N0} rows have a reward of {least} or more, and are kept.");
        return kept;
    }

    private TokenizedRow Tokenize(QuestionRow read, Tally tally)
    {
        var row = read.Row;
        var question = AnswerText.Normalize(read.Question.Text);
        var demonstrations = rows.Read(read, tally);
        if (!IsKept(row, demonstrations[^1], tally))
            return new TokenizedRow(question, []);
        if (demonstrations[^1].Form == DemonstrationForm.Answer && policy.Agent is IConversation)
            tally.Add(
                row,
                "there is only an answer, which teaches the model not to search. If a column holds the whole episode, "
                    + "name it with --set data.columns.response=NAME. --method sft trains for direct answers."
            );

        var layout = new TranscriptLayout(settings.Agent.Tools, remark => tally.Add(row, remark))
        {
            Tags = settings.Tags,
        };
        var examples = demonstrations.ConvertAll(demonstration =>
            PolicyFiles.At(row.Place, () => ExampleOf(layout.Apply(demonstration)))
        );
        return new TokenizedRow(question, examples);
    }

    private bool IsKept(Row row, Demonstration last, Tally tally)
    {
        if (row.Find(OfEvaluation) is { ValueKind: JsonValueKind.True })
        {
            tally.Add(row, "the episode is an evaluation's, and is left out. Remove is_evaluation to train on it.");
            return false;
        }
        var score = DemonstrationScore.Of(row, last, settings.Tags);
        if (settings.Sft.MinReward is { } least)
            return (score ?? throw row.Missing("reward for --min-reward", "reward", "em", "golden_answers")) >= least;
        if (score <= 0)
            tally.Add(row, "the episode is wrong, and is used all the same. --min-reward 1 keeps only the right ones.");
        return true;
    }

    private Example ExampleOf(Demonstration demonstration)
    {
        var example = policy.Agent is IConversation agent
            ? agent.Window.ExampleOf(demonstration)
            : policy.Text.ExampleOf(demonstration, policy.Agent.Begin(demonstration.Question).PromptTokens);
        var (length, limit) = (example.LongestSequence, settings.Episode.SequenceTokens);
        return length <= limit
            ? example
            : throw new InvalidDataException(
                $"{length} tokens, but episode.sequence-tokens is {limit}. Raise it, or shorten the row."
            );
    }

    /// <summary>Whole questions are held out, or several samples of one would lie on both sides.</summary>
    private HashSet<string> ChooseHeldOut(List<TokenizedRow> all)
    {
        if (settings.Sft.HeldOutShare == 0)
            return [];
        var questions = all.Select(row => row.Question).Distinct().ToList();
        if (questions.Count < 2)
            throw settings.Values.Invalid("sft.held-out", "0, since the rows have only one question");
        var count = (int)Math.Ceiling(settings.Sft.HeldOutShare * questions.Count);
        // The seed has no say, so that runs with different seeds can be compared.
        return [.. Seeds.Permutation(seed: 0, questions.Count).Take(count).Select(index => questions[index])];
    }

    private void WarnOfOverlap(List<TokenizedRow> training, List<TokenizedRow> heldOut)
    {
        var trained = training.Select(row => row.Question).ToHashSet();
        if (heldOut.Count(row => trained.Contains(row.Question)) is > 0 and var count)
            call.Terminal.Warn(
                $"{count:N0} of the {heldOut.Count:N0} held-out rows have a question that is also trained on, "
                    + "which lowers their loss."
            );
    }

    /// <param name="Question">Normalised.</param>
    /// <param name="Examples">Empty if the row's episode is not good enough.</param>
    private sealed record TokenizedRow(string Question, List<Example> Examples);
}
