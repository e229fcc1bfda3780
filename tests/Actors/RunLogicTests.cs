using Strata.Actors.Learning;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Host.Running.Nodes;
using Strata.Search.Questions;

namespace Strata.Tests.Actors;

public class RunLogicTests
{
    [Fact]
    public void Each_epoch_schedules_every_question_once_whatever_the_order_of_asking()
    {
        List<Question> questions =
        [
            .. Enumerable.Range(0, 10).Select(index => new Question("same", $"{index}", ["a"], "", [])),
        ];
        List<string> Scheduled(ulong seed, IEnumerable<int> places)
        {
            var schedule = new Schedule(questions, new RunSettings(8, Prompts: 4, 1, seed, 0, 1, 0, 0, 0, 1));
            return [.. places.Select(place => schedule.At(1 + place / 4, place % 4).Text)];
        }

        var forwards = Scheduled(1, Enumerable.Range(0, 30));
        Assert.All(forwards.Chunk(10), epoch =>
            Assert.Equal(questions.Select(question => question.Text), epoch.Order())
        );
        Assert.NotEqual(forwards[..10], forwards[10..20]);
        Assert.Equal(forwards, Scheduled(1, Enumerable.Range(0, 30).Reverse()).AsEnumerable().Reverse());
        Assert.NotEqual(forwards, Scheduled(2, Enumerable.Range(0, 30)));
    }

    [Fact]
    public void A_round_keeps_to_its_window_and_asks_again_for_what_is_late_or_lost()
    {
        var round = new Round(slots: 4, window: 2);
        Assert.Equal([0, 1], round.TakeDue(TimeSpan.Zero, repeat: true));
        round.MarkDone(0);
        Assert.Equal([2], round.TakeDue(TimeSpan.FromSeconds(3), repeat: false));
        Assert.Equal([1], round.TakeDue(TimeSpan.FromSeconds(4), repeat: true));
        round.Reconcile([1, 2]);
        Assert.Equal([0, 3], round.TakeDue(TimeSpan.FromSeconds(5), repeat: true));
    }

    [Fact]
    public void A_healthy_run_earns_no_warning() => Assert.Empty(Warnings(StepMetrics.Reward, before: 0.3, after: 0.9));

    [Theory]
    [InlineData(StepMetrics.Reward, 0.6, 0, 18, "under half")]
    [InlineData(StepMetrics.Repetition, 0, 0.9, 16, "repeat")]
    [InlineData("strata/1/share", 0.5, 1, 20, "one stratum")]
    [InlineData(StepMetrics.Kl, 0.01, 0.5, 16, "KL spike")]
    [InlineData(StepMetrics.ZeroAdvantages, 0.5, 1, 16, "No signal")]
    public void Trouble_is_flagged_once_as_it_begins(string metric, double before, double after, int step, string text)
    {
        var warning = Assert.Single(Warnings(metric, before, after));
        Assert.Equal(step, warning.Step);
        Assert.Contains(text, warning.Text);
    }

    [Fact]
    public async Task Messages_travel_as_protobuf_and_an_unregistered_type_is_an_error()
    {
        var system = ActorSystems.Local();
        var message = new StepPlan { Step = 3, Alpha = 0.6 };
        var serializer = Assert.IsType<WireSerializer>(system.Serialization.FindSerializerFor(message));
        Assert.Equal(message, serializer.FromBinary(serializer.ToBinary(message), "StepPlan"));
        Assert.Throws<System.Runtime.Serialization.SerializationException>(() =>
            system.Serialization.FindSerializerFor(new Version(1, 0))
        );
        await system.Terminate();
    }

    /// <summary>Over thirty steps, of which the last fifteen have another value.</summary>
    private static IEnumerable<(int Step, string Text)> Warnings(string metric, double before, double after)
    {
        List<StepCompleted> steps =
        [
            .. Enumerable
                .Range(1, 30)
                .Select(step => new StepCompleted { Step = step, Metrics = { [metric] = step > 15 ? after : before } }),
        ];
        return steps.SelectMany(step => RunWarnings.At(steps, step.Step).Select(text => (step.Step, text)));
    }
}
