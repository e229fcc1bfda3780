using Strata.Actors.Journal;
using Strata.Actors.Prompts;
using Strata.Actors.Runs;
using Strata.Actors.Wire;

namespace Strata.Tests.Actors;

/// <summary>Streams as format 1 could leave them, when its recovery overlooked a writer that had come back.</summary>
public class RepeatedEventTests
{
    private static readonly PromptStarted Started = new() { Question = new QuestionRecord(), Samples = 1 };

    /// <param name="stream">Words of a writer and a segment: a turn, hits, or a turn that ends the episode.</param>
    [Theory]
    [InlineData("A:turn1 B:hits1 A:turn2 A:hits2 A:end3", "turn1 hits1 turn2 hits2 end3")]
    [InlineData("A:turn1 B:hits1 A:turn2 A:hits2 C:turn4 C:hits4 C:end5", "turn1 hits1 turn4 hits4 end5")]
    [InlineData("A:turn1 B:hits1 A:end2 C:end3", "turn1 hits1 end3")]
    [InlineData("A:turn1 B:hits1 A:end2 C:turn3", "turn1 hits1 end2")]
    [InlineData("A:turn1 B:hits1 A:end2 A:turn3 A:hits3 A:end4", "turn1 hits1 end2")]
    [InlineData("A:turn1 B:hits1 A:turn2 B:turn3 B:hits3 B:end4", "turn1 hits1 turn3 hits3 end4")]
    [InlineData("A:turn1 B:hits1 A:turn2 A:hits2 A:turn2 A:hits2 A:end3", "turn1 hits1 turn2 hits2 end3")]
    [InlineData("A:turn1 A:hits1 B:turn2 A:hits2 A:hits2 A:end3", "turn1 hits1 turn2 hits2 end3")]
    [InlineData("A:turn1 A:hits1 A:turn1 A:hits1 B:end2", "turn1 hits1 turn1 hits1 end2")]
    public void An_episode_is_read_as_its_last_writer_saw_it(string stream, string expected)
    {
        var events = Read(stream);
        Assert.Equal(expected, TextOf(events));
        Assert.Equal(stream.Split(' ').Length - expected.Split(' ').Length, events.RepeatedSegments);
    }

    [Fact]
    public void Events_that_give_their_position_count_whoever_wrote_them()
    {
        var events = Read("A:turn1 B:hits1 A:turn2");
        foreach (
            var (index, (writer, name)) in new[]
            {
                ("C", "hits2"),
                ("A", "turn3"),
                ("C", "hits3"),
                ("D", "end4"),
            }.Index()
        )
            events.Apply(
                new RolloutsProgressed
                {
                    Rollouts = { new RolloutProgressed(Progress(name)) { Position = 3 + index } },
                },
                writer
            );
        Assert.Equal(("turn1 hits1 turn2 hits2 turn3 hits3 end4", 0), (TextOf(events), events.RepeatedSegments));
    }

    [Fact]
    public void A_step_that_was_journaled_twice_counts_once()
    {
        (int Step, string Hash)[] stream = [(1, "a"), (2, "overlooked"), (3, "overlooked"), (2, "b"), (3, "c")];
        var learner = new LearnerEvents();
        foreach (var (index, (step, hash)) in stream.Index())
            learner.Apply(
                new StepApplied
                {
                    Plan = new StepPlan { Step = step },
                    WeightsSha256 = hash,
                },
                index + 1
            );
        Assert.Equal(["a", "b", "c"], learner.Steps.Select(step => step.WeightsSha256));

        var run = RunState.Of(stream.Select(journaled => new StepCompleted { Step = journaled.Step }));
        Assert.Equal([1, 2, 3], run.Steps.Select(step => step.Step));
        Assert.Equal((2, 2), (learner.RepeatedSteps, run.RepeatedSteps));
    }

    private static PromptEvents Read(string stream)
    {
        var events = new PromptEvents();
        events.Apply(Started, "A");
        foreach (var word in stream.Split(' ').Select(word => word.Split(':')))
            events.Apply(new RolloutsProgressed { Rollouts = { Progress(word[1]) } }, word[0]);
        return events;
    }

    private static RolloutProgressed Progress(string name)
    {
        var segment = name.StartsWith("hits", StringComparison.Ordinal)
            ? new Segment { Kind = SegmentKind.Information, Text = name }
            : new Segment
            {
                Text = name,
                Tokens = { 7 },
                LogProbabilities = { -name[^1] / 100f },
            };
        return new RolloutProgressed
        {
            Segments = { segment },
            Result = name.StartsWith("end", StringComparison.Ordinal) ? new EpisodeResult() : null,
        };
    }

    private static string TextOf(PromptEvents events) =>
        string.Join(' ', events.State!.Episodes[0].Segments.Select(segment => segment.Text));
}
