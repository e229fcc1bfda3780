using Microsoft.Extensions.Time.Testing;
using Strata.Actors.Generation;
using Strata.Actors.Generation.Servers;
using Strata.Model.Generation;
using Strata.Model.Native;
using Strata.Search.Remote;

namespace Strata.Tests.Outside;

/// <summary>Waits of minutes and hours, on a clock that the test turns.</summary>
public sealed class OutsideServiceTests
{
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(5);
    private readonly FakeTimeProvider clock = new();
    private readonly DateTimeOffset start;
    private readonly List<string> warnings = [];
    private readonly OutsideService service;
    private int calls;

    public OutsideServiceTests()
    {
        start = clock.GetUtcNow();
        service = new OutsideService("the judge", Patience, warnings.Add, clock) { Probe = _ => Task.CompletedTask };
    }

    private TimeSpan Elapsed => clock.GetUtcNow() - start;

    [Theory]
    [InlineData((int)Blame.Away, false)]
    [InlineData((int)Blame.Busy, false)]
    [InlineData((int)Blame.Unknown, true)]
    public async Task An_outage_of_an_hour_is_waited_out_with_one_warning_at_each_end(int blame, bool isSilence)
    {
        Task<int> AnswerAsync() =>
            Elapsed < TimeSpan.FromHours(1)
                ? throw new CallFailedException((Blame)blame, "Down.") { IsSilence = isSilence }
                : Task.FromResult(7);
        service.Probe = _ => AnswerAsync();

        var answers = await PassTimeAsync(Task.WhenAll(CallAsync(AnswerAsync), CallAsync(AnswerAsync)), step: 5);
        Assert.Equal([7, 7], answers);
        Assert.Collection(
            warnings,
            begin => Assert.Equal("Waiting for the judge: Down.", begin),
            end => Assert.StartsWith("No longer waiting for the judge, after 3", end)
        );
    }

    [Fact]
    public async Task Retry_After_holds_back_every_call_and_not_only_the_one_that_was_told()
    {
        var busy = new CallFailedException(Blame.Busy, "429.") { RetryAfter = TimeSpan.FromSeconds(60) };
        Task<TimeSpan> AnswerAsync() => calls == 1 ? throw busy : Task.FromResult(Elapsed);

        var times = await PassTimeAsync(Task.WhenAll(Enumerable.Range(0, 32).Select(_ => CallAsync(AnswerAsync))));
        Assert.Equal(33, calls);
        Assert.All(times, time => Assert.True(time >= busy.RetryAfter));
    }

    [Fact]
    public async Task A_service_that_refuses_every_third_call_loses_none_and_is_mentioned_once()
    {
        for (var call = 0; call < 60; call++)
            await PassTimeAsync(
                CallAsync(() =>
                    calls % 3 == 0 ? throw new CallFailedException(Blame.Busy, "429.") : Task.FromResult(1)
                ),
                step: 0.05
            );
        Assert.Equal(89, calls);
        Assert.Equal(2, warnings.Count);
    }

    [Fact]
    public async Task A_call_that_fails_between_two_that_work_fails_alone()
    {
        var failing = CallAsync<int>(() => throw new CallFailedException(Blame.Unknown, "500."));
        Assert.Equal(
            Blame.Call,
            (await Assert.ThrowsAsync<CallFailedException>(() => PassTimeAsync(failing, step: 0.1))).Blame
        );
        Assert.Empty(warnings);
    }

    [Fact]
    public async Task A_service_that_answers_and_fails_every_call_stops_the_run_with_its_message()
    {
        static Task<int> FailAsync() => throw new CallFailedException(Blame.Unknown, "CUDA error.");
        service.Probe = _ => FailAsync();

        var broken = await Assert.ThrowsAsync<ServiceBrokenException>(() => PassTimeAsync(CallAsync(FailAsync)));
        Assert.All(["CUDA error.", "patience-seconds"], text => Assert.Contains(text, broken.Message));
        Assert.True(Elapsed > Patience);
    }

    [Fact]
    public async Task When_every_call_hangs_the_run_stops_after_a_few_rounds_of_them()
    {
        Task<int> HangAsync()
        {
            // Eight workers, each of which takes two minutes to time out.
            clock.Advance(TimeSpan.FromSeconds(120 / 8));
            throw new CallFailedException(Blame.Call, "It took over 120 s.");
        }
        Exception? failure;
        do failure = await Record.ExceptionAsync(() => CallAsync(HangAsync));
        while (failure is CallFailedException && calls < 2048);
        Assert.IsType<ServiceBrokenException>(failure);
        Assert.Equal(TimeSpan.FromMinutes(8), Elapsed);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_turn_may_take_half_an_hour_but_only_while_its_server_answers_anything(bool isFrozen)
    {
        var heartbeat = new Heartbeat(
            "it",
            token => Task.Delay(isFrozen ? -1 : 0, token),
            TimeSpan.FromSeconds(30),
            clock
        );
        var turn = heartbeat.WatchAsync(
            async token =>
            {
                await Task.Delay(TimeSpan.FromMinutes(30), clock, token);
                return 1;
            },
            CancellationToken.None
        );
        var failure = await Record.ExceptionAsync(() => PassTimeAsync(turn, step: 5));
        Assert.Equal(isFrozen ? "it has answered nothing for 30 s." : null, failure?.Message);
    }

    [Fact]
    public void Prompts_are_spread_evenly_and_a_group_leaves_a_server_together()
    {
        var placement = new Placement(engines: 8);
        GenerationRequest TurnOf(int episode) => new(episode, [episode / 4], 1, Sampling.Greedy, 0, []);
        var engines = Enumerable.Range(0, 1024).Select(episode => placement.EngineOf(TurnOf(episode))).ToList();
        Assert.All(engines.CountBy(engine => engine), load => Assert.Equal(128, load.Value));

        var moved = Enumerable
            .Range(0, 1024)
            .Select(episode => placement.UsableEngineOf(episode, engine => engine != 0))
            .ToList();
        Assert.All(moved.Chunk(4), group => Assert.NotEqual(0, Assert.Single(group.Distinct())));
        Assert.All(moved.CountBy(engine => engine!.Value), load => Assert.InRange(load.Value, 144, 148));
    }

    [Fact]
    public async Task A_device_that_is_idle_or_gets_on_is_left_alone_and_one_that_hangs_is_named()
    {
        using var devices = DeviceSet.Open("cpu,cpu");
        using var release = new ManualResetEventSlim();
        var hung = new List<ComputeDevice>();
        using var watchdog = new DeviceWatchdog(devices, TimeSpan.FromMinutes(30), hung.Add, clock);
        var job = devices[1].Run(release.Wait);
        SpinWait.SpinUntil(() => devices[1].Progress is not null);
        for (var minutes = 0; minutes < 300; minutes += 20)
        {
            devices[1].NoteProgress();
            clock.Advance(TimeSpan.FromMinutes(20));
        }
        var whileWorking = hung.Count;
        clock.Advance(TimeSpan.FromMinutes(60));
        release.Set();
        await job;
        Assert.Equal(0, whileWorking);
        Assert.Equal([devices[1]], hung);
    }

    private Task<T> CallAsync<T>(Func<Task<T>> answer) =>
        service.CallAsync(
            _ =>
            {
                Interlocked.Increment(ref calls);
                return answer();
            },
            CancellationToken.None
        );

    /// <param name="step">In seconds.</param>
    private async Task<T> PassTimeAsync<T>(Task<T> work, double step = 1)
    {
        for (; !work.IsCompleted && Elapsed.TotalDays < 1; await Task.Delay(1))
            clock.Advance(TimeSpan.FromSeconds(step));
        return await work.WaitAsync(TimeSpan.Zero);
    }
}
