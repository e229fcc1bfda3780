namespace Strata.Model.Generation;

/// <summary>Random numbers that are a function of where they are used, not of when they are drawn.</summary>
public static class Seeds
{
    public static ulong Derive(ulong seed, params ReadOnlySpan<long> path)
    {
        foreach (var step in path)
            seed = Mix(Mix(seed) ^ (ulong)step);
        return seed;
    }

    /// <returns>A number in [0, 1).</returns>
    public static double Uniform(ulong seed, long index) => (Derive(seed, index) >> 11) / (double)(1UL << 53);

    /// <summary>The numbers below <paramref name="count"/> in a random order.</summary>
    public static int[] Permutation(ulong seed, int count) =>
        [.. Enumerable.Range(0, count).OrderBy(index => Derive(seed, index))];

    /// <summary>The output function of SplitMix64.</summary>
    private static ulong Mix(ulong x)
    {
        x += 0x9e3779b97f4a7c15;
        x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
        x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
        return x ^ (x >> 31);
    }
}
