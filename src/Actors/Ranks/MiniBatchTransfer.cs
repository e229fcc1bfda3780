using Google.Protobuf;
using Strata.Actors.Wire;
using Strata.Model.Collectives;
using Strata.Model.Learning;

namespace Strata.Actors.Ranks;

/// <summary>Gives every rank the examples of a step.</summary>
internal static class MiniBatchTransfer
{
    /// <param name="miniBatches">Given on the first rank only.</param>
    public static IReadOnlyList<IReadOnlyList<Example>> Broadcast(
        Exchange exchange,
        IReadOnlyList<IReadOnlyList<Example>>? miniBatches
    )
    {
        if (exchange.Ranks == 1)
            return miniBatches!;
        var list = new MiniBatchList();
        foreach (var examples in miniBatches ?? [])
            list.MiniBatches.Add(new ExampleList { Examples = { examples.Select(ToRecord) } });
        var sent = MiniBatchList.Parser.ParseFrom(exchange.Gather(list.ToByteArray())[0]);
        return [.. sent.MiniBatches.Select(batch => batch.Examples.Select(ToExample).ToList())];
    }

    private static ExampleRecord ToRecord(Example example) =>
        new()
        {
            Tokens = { example.Tokens },
            Trained = { example.Trained },
            Advantage = example.Advantage,
            SamplerLogProbabilities = { example.SamplerLogProbabilities ?? [] },
            Partition = example.Partition,
            Weight = example.Weight,
            KlWeight = example.KlWeight,
        };

    private static Example ToExample(ExampleRecord record) =>
        new([.. record.Tokens], [.. record.Trained], record.Advantage)
        {
            SamplerLogProbabilities = record.SamplerLogProbabilities is [_, ..] sampled ? [.. sampled] : null,
            Partition = record.Partition,
            Weight = record.Weight,
            KlWeight = record.KlWeight,
        };
}
