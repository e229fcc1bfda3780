using Google.Protobuf;
using Strata.Actors.Wire;
using Strata.Model.Collectives;
using Strata.Model.Learning;

namespace Strata.Actors.Ranks;

/// <summary>Gives every rank the examples of a step.</summary>
internal static class MiniBatchTransfer
{
    /// <summary>A step of long episodes is gigabytes, and one Protobuf message holds at most two.</summary>
    private const int TokensInAList = 1 << 23;

    /// <param name="miniBatches">Given on the first rank only.</param>
    public static IReadOnlyList<IReadOnlyList<Example>> Broadcast(
        Exchange exchange,
        IReadOnlyList<IReadOnlyList<Example>>? miniBatches,
        int tokensInAList = TokensInAList
    )
    {
        if (exchange.Ranks == 1)
            return miniBatches!;
        var received = new List<List<Example>>();
        using var own = ListsOf(miniBatches ?? [], tokensInAList).GetEnumerator();
        for (var continues = false; ; continues = true)
        {
            var list = MiniBatchList.Parser.ParseFrom(exchange.Gather(own.MoveNext() ? own.Current : [])[0]);
            foreach (var (index, batch) in list.MiniBatches.Index())
            {
                if (index > 0 || !continues)
                    received.Add([]);
                received[^1].AddRange(batch.Examples.Select(ToExample));
            }
            if (!list.Continues)
                return received;
        }
    }

    private static IEnumerable<byte[]> ListsOf(IReadOnlyList<IReadOnlyList<Example>> miniBatches, int tokensInAList)
    {
        var (list, tokens) = (new MiniBatchList(), 0);
        foreach (var examples in miniBatches)
        {
            list.MiniBatches.Add(new ExampleList());
            foreach (var example in examples)
            {
                if (tokens >= tokensInAList)
                {
                    list.Continues = true;
                    yield return list.ToByteArray();
                    (list, tokens) = (new MiniBatchList { MiniBatches = { new ExampleList() } }, 0);
                }
                list.MiniBatches[^1].Examples.Add(ToRecord(example));
                tokens += example.Tokens.Length;
            }
        }
        yield return list.ToByteArray();
    }

    private static ExampleRecord ToRecord(Example example) =>
        new()
        {
            Tokens = { example.Tokens },
            Trained = { example.Trained },
            Advantage = example.Advantage,
            TokenAdvantages = { example.TokenAdvantages ?? [] },
            SamplerLogProbabilities = { example.SamplerLogProbabilities ?? [] },
            SamplerRoutes = ByteString.CopyFrom(example.SamplerRoutes ?? []),
            Partition = example.Partition,
            Weight = example.Weight,
            KlWeight = example.KlWeight,
            Stretches = { example.Stretches.SelectMany(stretch => stretch.ToNumbers()) },
        };

    private static Example ToExample(ExampleRecord record) =>
        new([.. record.Tokens], [.. record.Trained], record.Advantage)
        {
            SamplerLogProbabilities = record.SamplerLogProbabilities is [_, ..] sampled ? [.. sampled] : null,
            TokenAdvantages = record.TokenAdvantages is [_, ..] advantages ? [.. advantages] : null,
            SamplerRoutes = record.SamplerRoutes.IsEmpty ? null : record.SamplerRoutes.ToByteArray(),
            Partition = record.Partition,
            Weight = record.Weight,
            KlWeight = record.KlWeight,
            Stretches = [.. record.Stretches.Chunk(5).Select(Stretch.Of)],
        };
}
