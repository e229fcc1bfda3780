using System.Globalization;

namespace Strata.Model.Native;

/// <summary>Reads a list of devices, such as <c>all</c>, <c>cuda:0-3,cuda:6</c> or <c>cpu,cpu</c>.</summary>
internal static class DeviceNames
{
    private const string Cuda = "cuda:";

    /// <param name="gpus">How many libtorch sees.</param>
    /// <returns>For each device, the index of its GPU, or null for the CPU.</returns>
    public static List<int?> Parse(string list, int gpus)
    {
        List<int?> devices =
        [
            .. list.Split(',', StringSplitOptions.TrimEntries).SelectMany(name => Expand(name, gpus)),
        ];
        var indices = devices.OfType<int>().ToList();
        if (indices.Count > 0 && indices.Count < devices.Count)
            throw new InvalidDataException($"The devices \"{list}\" mix the CPU with GPUs. Name only one kind.");
        if (indices.Distinct().Count() < indices.Count)
            throw new InvalidDataException($"The devices \"{list}\" have a GPU twice. Name each one once.");
        return devices;
    }

    /// <summary>
    /// The first device of a list, for a component that uses one. It stays auto if the list names none.
    /// </summary>
    public static string First(string list) =>
        list.Split(',', '-')[0].Trim() is var first && first == "all" ? "auto" : first;

    private static IEnumerable<int?> Expand(string name, int gpus)
    {
        if (name == "cpu" || (name is "auto" or "all" && gpus == 0))
            return [null];
        var (first, last) = name switch
        {
            "all" => (0, gpus - 1),
            "auto" or "cuda" => (0, 0),
            _ => RangeOf(name),
        };
        return last < gpus
            ? Enumerable.Range(first, last - first + 1).Cast<int?>()
            : throw new InvalidDataException(
                $"Device {name} is not available: libtorch sees {gpus} CUDA devices. Use --device cpu, or on a host "
                    + "with an NVIDIA driver, name a libtorch that has CUDA with --libtorch, or build with "
                    + "-p:Accelerator=cuda."
            );
    }

    private static (int First, int Last) RangeOf(string name)
    {
        var ends = name.StartsWith(Cuda, StringComparison.Ordinal) ? name[Cuda.Length..].Split('-', 2) : [""];
        return TryIndex(ends[0], out var first) && TryIndex(ends[^1], out var last) && first <= last
            ? (first, last)
            : throw new InvalidDataException(
                $"Unknown device \"{name}\". Use auto, cpu, cuda or cuda:N; or for several, all, cuda:0-7, or a list "
                    + "with commas."
            );
    }

    private static bool TryIndex(string text, out int index) =>
        int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out index);
}
