using Strata.Model.Generation;

namespace Strata.Tests.Model;

/// <summary>The scheduler with no tensors. A row of the cache, like a recurrent state, holds a hash of all the tokens up to its own.</summary>
public sealed class SchedulerTests
{
    private const int Limit = 160;
    private const int LongestPages = Limit / PagePool.PageTokens;

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Whatever_clients_do_every_turn_ends_and_every_chunk_finds_its_own_context_in_the_cache(bool isRecurrent)
    {
        long evicted = 0;
        for (var seed = 0; seed < 300; seed++)
        {
            var random = new Random(seed);
            var admission = new Admission(1, most: random.Next(1, 20), LongestPages + random.Next(40), LongestPages);
            var slots = isRecurrent ? random.Next(1, 2 * admission.Most + 1) : 0;
            var cache = new HashedCache(
                new Scheduler(admission, tokensPerStep: random.Next(1, 100), slots),
                random,
                slots
            );
            PlayAtRandom(cache, random);
            evicted += cache.Scheduler.TokensEvicted;
        }
        Assert.True(evicted > 10_000);
    }

    [Fact]
    public void Episodes_that_are_idle_give_way_when_nothing_else_can_run()
    {
        var admission = new Admission(fewest: 3, most: 3, LongestPages, LongestPages);
        var cache = new HashedCache(new Scheduler(admission, tokensPerStep: 64), new Random(1));
        var turns = Enumerable.Range(0, 3).Select(key => cache.Ask(key, [key, .. new int[149]], tokens: 10)).ToList();
        while (cache.Step()) { }
        Assert.All(turns, turn => Assert.True(turn.Result.Task.IsCompletedSuccessfully));
    }

    [Fact]
    public void Once_episodes_have_proved_long_fewer_are_admitted_and_little_is_read_twice()
    {
        var admission = new Admission(fewest: 8, most: 256, pages: 8 * LongestPages, LongestPages);
        var cache = new HashedCache(new Scheduler(admission, tokensPerStep: 2048), new Random(1));
        long EvictedOf200Episodes()
        {
            var before = cache.Scheduler.TokensEvicted;
            var turns = Enumerable.Range(0, 200).Select(key => cache.Ask(key, [key], tokens: 140)).ToList();
            while (cache.Step())
            {
                foreach (var turn in turns.Where(turn => turn.Result.Task.IsCompleted))
                    cache.Scheduler.Release(turn.Request.Episode);
            }
            Assert.All(turns, turn => Assert.True(turn.Result.Task.IsCompletedSuccessfully));
            return cache.Scheduler.TokensEvicted - before;
        }
        Assert.InRange(EvictedOf200Episodes(), 1, 200 * 140 / 4);
        Assert.Equal(0, EvictedOf200Episodes());
    }

    /// <summary>Episodes share prompts, pause between turns, rewrite their past, and are dropped half way.</summary>
    private static void PlayAtRandom(HashedCache cache, Random random)
    {
        int[] Tokens(int count) => [.. Enumerable.Range(0, count).Select(_ => random.Next(2))];
        int[][] prompts = [Tokens(random.Next(1, 60)), Tokens(32), Tokens(random.Next(1, 60))];
        var turns = Enumerable
            .Range(0, 24)
            .Select(key => cache.Ask(key, prompts[key / 8], random.Next(1, 20)))
            .ToList();
        for (var steps = 0; turns.Count > 0; steps++)
        {
            Assert.True(steps < 20_000);
            Assert.True(cache.Step() || turns.Exists(turn => turn.Result.Task.IsCompleted));
            foreach (
                var turn in turns.Where(turn => random.Next(turn.Result.Task.IsCompleted ? 3 : 2000) == 0).ToList()
            )
            {
                turns.Remove(turn);
                var kept = random.Next(8) == 0 ? random.Next(1, turn.Tokens.Length + 1) : turn.Tokens.Length;
                int[] context = [.. turn.Tokens[..kept], .. Tokens(random.Next(40))];
                if (turn.Result.Task.IsCompleted && context.Length + 20 <= Limit)
                    turns.Add(cache.Ask(turn.Request.Episode, context, random.Next(1, 21)));
                else
                    cache.Scheduler.Release(turn.Request.Episode);
            }
        }
        Assert.False(cache.Step());
    }

    private sealed class HashedCache(Scheduler scheduler, Random random, int stateSlots = 0)
    {
        private readonly Dictionary<int, int[]> pages = [];
        private readonly int[] states = [.. new int[stateSlots], 1];

        public Scheduler Scheduler => scheduler;

        public Sequence Ask(long episode, int[] context, int tokens)
        {
            var turn = new Sequence(new GenerationRequest(episode, context, tokens, new Sampling(), 0, []));
            scheduler.Add(turn);
            return turn;
        }

        public bool Step()
        {
            var plan = scheduler.Schedule();
            // As in the engine, a plan with nothing to run is not carried out.
            if (plan.Chunks.Count == 0)
                return false;
            foreach (var (to, rows) in plan.Copies.Select(copy => (copy.Key, Page(copy.Value).ToArray())).ToList())
                pages[to] = rows;
            foreach (var (to, state) in plan.StateCopies.Select(copy => (copy.Key, states[copy.Value])).ToList())
                states[to] = state;
            var hashes = plan.Chunks.Select(HashesOf).ToList();
            foreach (var (chunk, expected) in plan.Chunks.Zip(hashes).Where(_ => stateSlots > 0))
            {
                Assert.Equal(chunk.Start == 0 ? 1 : expected[chunk.Start - 1], states[chunk.StateSlot]);
                states[chunk.StateSlot] = expected[^1];
            }
            foreach (var (chunk, expected) in plan.Chunks.Zip(hashes))
            {
                for (var position = chunk.Start; position < chunk.End; position++)
                    Row(chunk, position) = expected[position];
            }
            foreach (var (chunk, expected) in plan.Chunks.Zip(hashes))
                Assert.True(expected.Index().All(row => Row(chunk, row.Index) == row.Item));

            foreach (var turn in plan.Chunks.Where(chunk => chunk.IsLast).SelectMany(chunk => chunk.Sequences))
            {
                turn.Append(random.Next(4) / 3, 0);
                if (turn.Generated.Length == turn.Request.MaxTokens)
                    turn.Finish(StopReason.Length);
            }
            return true;
        }

        private static int[] HashesOf(Chunk chunk)
        {
            var tokens = chunk.Sequences[0].Tokens.ToArray();
            Assert.True(chunk.Sequences.All(turn => turn.Tokens.SequenceEqual(tokens)));
            Assert.True(tokens.AsSpan(chunk.Start).StartsWith(chunk.Tokens));
            var hash = 1;
            return Array.ConvertAll(tokens[..chunk.End], token => hash = unchecked(hash * 1_000_003 + token + 1));
        }

        private int[] Page(int page) =>
            pages.TryGetValue(page, out var rows) ? rows : pages[page] = new int[PagePool.PageTokens];

        private ref int Row(Chunk chunk, int position) =>
            ref Page(chunk.Pages[position / PagePool.PageTokens])[position % PagePool.PageTokens];
    }
}
