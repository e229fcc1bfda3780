using static TorchSharp.torch;

namespace Strata.Model.Generation;

/// <summary>
/// Collects all the indices of a step, and sends them to the device together, since each copy makes the host wait.
/// </summary>
internal sealed class IndexUpload
{
    private readonly List<long> numbers = [];
    private Tensor? sent;

    /// <summary>Once they have been sent, a part of them.</summary>
    public Tensor this[Range part] => sent!.narrow(0, part.Start.Value, part.End.Value - part.Start.Value);

    public Range Add(IEnumerable<long> part)
    {
        var start = numbers.Count;
        numbers.AddRange(part);
        return start..numbers.Count;
    }

    public Range Add(IEnumerable<int> part) => Add(part.Select(number => (long)number));

    /// <summary>The copy belongs to the caller's dispose scope.</summary>
    public void Send(Device device) => sent = tensor(numbers.ToArray(), device: device);
}
