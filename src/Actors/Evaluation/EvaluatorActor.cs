using System.Threading.Channels;
using Akka.Actor;
using Akka.Event;
using Strata.Actors.Nodes;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Search.Questions;
using Strata.Search.Remote;

namespace Strata.Actors.Evaluation;

/// <summary>Plays one episode for each question through the rollout actors, with no run and no journal.</summary>
internal sealed class EvaluatorActor : ReceiveActor
{
    private const int Window = 1024;
    private readonly RolloutAttempts attempts = new(Context.GetLogger());
    private readonly Dictionary<int, Episode> open = [];
    private readonly HashSet<int> ended = [];
    private readonly RolloutServices services;
    private readonly IReadOnlyList<(Question Question, ulong Seed)> questions;
    private readonly RolloutSetup setup;
    private readonly ChannelWriter<Episode> output;
    private int started;
    private int written;

    public EvaluatorActor(
        RolloutSetup setup,
        IReadOnlyList<(Question Question, ulong Seed)> questions,
        ChannelWriter<Episode> output
    )
    {
        this.setup = setup;
        this.questions = questions;
        this.output = output;
        services = setup.Start(Context);
        Receive<RolloutProgressed>(progress =>
        {
            open[progress.Sample] = open[progress.Sample].After(progress);
            if (progress.Result is not null)
                End(progress.Sample);
        });
        Receive<RolloutFailed>(failed =>
        {
            if (failed.Cause is ServiceBrokenException)
                output.TryComplete(failed.Cause);
            else if (attempts.Retry(failed, $"Question {questions[failed.Sample].Question.Id}"))
                Spawn(failed.Sample);
            else
                End(failed.Sample);
        });
    }

    protected override void PreStart() => Refill();

    protected override void PreRestart(Exception reason, object message) => output.TryComplete(reason);

    protected override void PostStop() =>
        output.TryComplete(new InvalidOperationException("The evaluation was stopped before its end."));

    private void End(int row)
    {
        for (ended.Add(row); ended.Remove(written) && open.Remove(written, out var episode); written++)
            output.TryWrite(episode);
        Refill();
    }

    private void Refill()
    {
        for (; started < questions.Count && open.Count - ended.Count < Window; started++)
        {
            open[started] = services.Agent.Begin(questions[started].Question);
            Spawn(started);
        }
        if (written == questions.Count && output.TryComplete())
            Context.Stop(Self);
    }

    private void Spawn(int row) =>
        Context.ActorOf(
            RolloutActor.Props(
                services,
                new RolloutTask(row, open[row], setup.Sampling, questions[row].Seed, new PolicyRef())
            )
        );
}
