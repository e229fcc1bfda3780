using Strata.Actors.Evaluation;
using Strata.Actors.Generation;
using Strata.Actors.Nodes;
using Strata.Actors.Rollouts;
using Strata.Actors.Searching;
using Strata.Actors.Wire;
using Strata.Host.Running.Nodes;
using Strata.Model.Generation;
using Strata.Search.Protocol;
using Strata.Search.Questions;
using Strata.Search.Remote;
using Strata.Search.Retrieval;
using Strata.Search.Rewards;
using Strata.Search.Rewards.Outside;
using Strata.Tests.Actors;

namespace Strata.Tests.Rewards;

public class SlowRewardTests
{
    [Fact]
    public async Task An_episode_gives_up_its_cache_while_it_waits_and_a_failed_reward_is_not_asked_for_again()
    {
        var generator = new AnswersAtOnce();
        using var reward = new WaitsFor(generator.Released.Task);
        using var rewarder = new Rewarder(reward, new OutsideService("it", TimeSpan.FromMinutes(5), warn: _ => { }));
        using var retriever = new NoRetriever();
        var agent = new TagAgent(
            ScriptedEpisode.Text,
            new EpisodeSettings(new Instructions("{question}"), "", 1, 16, 16, 99)
        );
        var setup = new RolloutSetup(
            agent,
            ScriptedEpisode.Text,
            new ExactMatchReward(),
            generator,
            retriever,
            new SearcherSettings(1),
            Sampling.Greedy,
            Seed: 1
        )
        {
            Rewarder = rewarder,
        };
        using var system = ActorSystems.Local();
        using var patience = new CancellationTokenSource(TimeSpan.FromMinutes(1));
        Task<Episode> PlayAsync(string id) =>
            Evaluator
                .Play(system, setup, [new Question(id, "Who?", ["x"], "", [])], patience.Token)
                .SingleAsync()
                .AsTask();

        Assert.Equal(0.25, (await PlayAsync("good")).Result!.Reward);
        Assert.Null((await PlayAsync("bad")).Result);
        Assert.Equal(2, reward.Calls);
    }

    private sealed class AnswersAtOnce : IGenerator
    {
        public TaskCompletionSource Released { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public Task<PolicyRef> LoadAsync(PolicyRef policy) => Task.FromResult(policy);

        public Task<GeneratedTurn> GenerateAsync(GenerationRequest request) =>
            Task.FromResult(
                new GeneratedTurn(TinyModels.StarterTokenizer.Encode("<answer> x </answer>"), [], StopReason.StopString)
            );

        public void Release(long episode) => Released.TrySetResult();
    }

    private sealed class WaitsFor(Task released) : IOutsideReward
    {
        public int Calls { get; private set; }

        public string Description => "a slow reward";

        public int CallsAtOnce => 1;

        public async Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation)
        {
            Calls++;
            await released.WaitAsync(cancellation);
            return request.Attempt.Question.Id == "good"
                ? new RewardReply(0.25)
                : throw new CallFailedException(Blame.Call, "No.");
        }

        public void Dispose() { }
    }
}
