using System.Text.Json;

namespace Strata.Host.Running.Folders;

/// <param name="Listen">Its address in the cluster.</param>
internal sealed record CoordinatorAddress(string Listen, Uri Http);

/// <summary>
/// A run's <c>coordinators/</c>: a file for each node that coordinates the run, which it keeps open. The system closes
/// the file when the process ends, however it ends, so these tell whether the run is going when <c>train</c> is not.
/// </summary>
internal sealed class LiveCoordinators(string folder)
{
    public IDisposable Register(CoordinatorAddress address)
    {
        var path = Path.Combine(Directory.CreateDirectory(folder).FullName, $"{Guid.NewGuid():N}.json");
        var partial = $"{path}.partial";
        File.WriteAllText(partial, JsonSerializer.Serialize(address, JsonSerializerOptions.Web));
        var held = new FileStream(partial, FileMode.Open, FileAccess.Read, FileShare.Read | FileShare.Delete);
        File.Move(partial, path);
        return new Registration(held, path);
    }

    public List<CoordinatorAddress> List() => [.. Files().Where(IsHeld).Select(TryRead).OfType<CoordinatorAddress>()];

    public void RemoveDead()
    {
        foreach (var path in Files().Where(path => !IsHeld(path)))
            File.Delete(path);
    }

    private static bool IsHeld(string path)
    {
        try
        {
            new FileStream(path, FileMode.Open, FileAccess.ReadWrite, FileShare.None).Dispose();
            return false;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return error is IOException and not FileNotFoundException;
        }
    }

    private static CoordinatorAddress? TryRead(string path)
    {
        try
        {
            return JsonSerializer.Deserialize<CoordinatorAddress>(File.ReadAllText(path), JsonSerializerOptions.Web);
        }
        catch (IOException)
        {
            // It has just gone, or was only held by another process that was looking at it.
            return null;
        }
    }

    private IEnumerable<string> Files() =>
        Directory.Exists(folder) ? Directory.GetFiles(folder, "*.json").Order(StringComparer.Ordinal) : [];

    private sealed class Registration(FileStream held, string path) : IDisposable
    {
        public void Dispose()
        {
            if (File.Exists(path))
                File.Delete(path);
            held.Dispose();
        }
    }
}
