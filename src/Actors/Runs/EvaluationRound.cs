using Akka.Actor;
using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>One evaluation during a run: every question once, through the prompt actors.</summary>
/// <param name="place">The run, branch and step that it is of.</param>
internal sealed class EvaluationRound(PromptId place, CoordinatorSetup setup, IActorRef prompts)
{
    private readonly QuestionScored?[] scores = new QuestionScored?[setup.EvaluationQuestions.Count];
    private readonly Round round = new(setup.EvaluationQuestions.Count, setup.Settings.EpisodesInFlight);

    public bool IsComplete => round.IsComplete;

    public string Activity => $"evaluating {round.Done}/{round.Slots}";

    /// <summary>Why the scores would mean nothing; null if most episodes ran.</summary>
    public string? Failure
    {
        get
        {
            var failures = scores.Select(scored => scored!.Failure).Where(cause => cause.Length > 0).ToList();
            return 2 * failures.Count > scores.Length
                ? $"{failures.Count} of the evaluation's episodes failed. The first: {failures[0]}"
                : null;
        }
    }

    public Evaluated Result =>
        new()
        {
            Step = place.Step,
            Branch = place.Branch,
            Sources =
            {
                SourceMeans.Of(setup.EvaluationQuestions.Zip(scores, (q, s) => (q.Source, (EpisodeResult?)s!.Result))),
            },
        };

    public void Note(QuestionScored scored)
    {
        if (!scored.Id.Equals(IdOf(scored.Id.Slot)))
            return;
        scores[scored.Id.Slot] ??= scored;
        round.MarkDone(scored.Id.Slot);
    }

    public void Advance(PolicyRef policy, TimeSpan now, bool repeat)
    {
        foreach (var slot in round.TakeDue(now, repeat))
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

    private PromptId IdOf(int slot) => new(place) { Slot = slot, Evaluation = true };
}
