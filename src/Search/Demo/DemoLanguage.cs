namespace Strata.Search.Demo;

/// <summary>
/// A link from one entity to another. A question names it by its noun; the corpus states it in other words.
/// </summary>
public sealed record Relation(string Noun, string Phrase, bool OfTown, bool ToTown);

/// <summary>Which names a world is made of. No name is in both.</summary>
public enum NamePool
{
    Training,
    HeldOut,
}

/// <summary>The words of the synthetic demo world. Every name is invented, from two syllables.</summary>
public static class DemoLanguage
{
    public static IReadOnlyList<Relation> Relations { get; } =
    [
        new("teacher", "studied under", OfTown: false, ToTown: false),
        new("partner", "works with", OfTown: false, ToTown: false),
        new("birthplace", "was born in", OfTown: false, ToTown: true),
        new("founder", "was founded by", OfTown: true, ToTown: false),
        new("mayor", "is governed by", OfTown: true, ToTown: false),
        new("neighbour", "lies next to", OfTown: true, ToTown: true),
    ];

    public static IReadOnlyList<string> FirstSyllables { get; } =
    [.. from start in "BDFGKMPRTVZ" from rest in new[] { "ar", "el", "im", "on", "ur" } select start + rest];

    public static IReadOnlyList<string> SecondSyllables { get; } =
    [.. from start in "bdgklmnptvz" from vowel in "aiou" select $"{start}{vowel}"];

    /// <summary>A quarter of the names is held out. Each syllable occurs in both pools.</summary>
    public static IReadOnlyList<string> Names(NamePool pool) =>
        [
            .. from first in FirstSyllables.Index()
            from second in SecondSyllables.Index()
            where ((first.Index + second.Index) % 4 == 0) == (pool == NamePool.HeldOut)
            select first.Item + second.Item,
        ];
}
