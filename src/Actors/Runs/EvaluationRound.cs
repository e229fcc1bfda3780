using Akka.Actor;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>
/// One evaluation during a run, through the prompt actors: of every question after the last step, and otherwise of the
/// sample. A prompt's slot is its question's row in the whole set.
/// </summary>
internal sealed class EvaluationRound
{
    private readonly PromptId place;
    private readonly CoordinatorSetup setup;
    private readonly IActorRef prompts;
    private readonly List<int> sample;
    private readonly List<int> rows;
    private readonly Dictionary<int, QuestionScored> scores = [];
    private readonly Round round;

    /// <param name="place">The run, branch and step that it is of.</param>
    public EvaluationRound(PromptId place, CoordinatorSetup setup, IActorRef prompts)
    {
        this.place = place;
        this.setup = setup;
        this.prompts = prompts;
        sample = EvaluationSample.Of(setup.EvaluationQuestions, setup.Settings.EvaluationSample);
        rows = place.Step == setup.Settings.Steps ? [.. Enumerable.Range(0, setup.EvaluationQuestions.Count)] : sample;
        round = new Round(rows.Count, setup.Settings.EpisodesInFlight);
    }

    public bool IsComplete => round.IsComplete;

    public string Activity => $"evaluating {round.Done}/{round.Slots}";

    /// <summary>Why the scores would mean nothing; null if most episodes ran.</summary>
    public string? Failure
    {
        get
        {
            var failures = rows.Select(row => scores[row].Failure).Where(cause => cause.Length > 0).ToList();
            return 2 * failures.Count > rows.Count
                ? $"{failures.Count} of the evaluation's episodes failed. The first: {failures[0]}"
                : null;
        }
    }

    public Evaluated Result =>
        new()
        {
            Step = place.Step,
            Branch = place.Branch,
            Sources = { MeansOf(rows) },
            Sample = { rows.Count > sample.Count ? MeansOf(sample) : [] },
            RankedByReward = setup.RanksByReward,
        };

    public void Note(QuestionScored scored)
    {
        var index = rows.BinarySearch(scored.Id.Slot);
        if (index < 0 || !scored.Id.Equals(IdOf(scored.Id.Slot)))
            return;
        scores.TryAdd(scored.Id.Slot, scored);
        round.MarkDone(index);
    }

    public void Advance(PolicyRef policy, TimeSpan now, bool repeat)
    {
        foreach (var slot in round.TakeDue(now, repeat).Select(index => rows[index]))
            prompts.Tell(
                new StartPrompt
                {
                    Id = IdOf(slot),
                    Question = setup.EvaluationQuestions[slot].ToRecord(),
                    Samples = 1,
                    Policy = policy,
                }
            );
    }

    private List<SourceScore> MeansOf(List<int> chosen) =>
        SourceMeans.Of(
            chosen.Select(row => (setup.EvaluationQuestions[row].Source, (EpisodeResult?)scores[row].Result))
        );

    private PromptId IdOf(int slot) => new(place) { Slot = slot, Evaluation = true };
}
