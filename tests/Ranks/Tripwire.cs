namespace Strata.Tests.Ranks;

/// <summary>Kills or freezes one process at a chosen place. See <c>tripwire.c</c>.</summary>
internal sealed class Tripwire(string folder)
{
    private static readonly string Source = Path.Combine(TestSetup.Repository, "tests", "Ranks", "tripwire.c");

    /// <summary>A command to run the process under.</summary>
    public string[] Wrapper =>
        ["env", $"LD_PRELOAD={Library()}", $"TRIPWIRE_FOLDER={Directory.CreateDirectory(folder).FullName}"];

    public bool HasGoneOff => Directory.GetFiles(folder).Length == 0;

    /// <param name="place">exchange or checkpoint.</param>
    /// <param name="signal">KILL or STOP.</param>
    public void Arm(string place, string signal) => File.WriteAllText(Path.Combine(folder, $"{place}-{signal}"), "");

    private static string Library()
    {
        static string In(string built) => Path.Combine(built, "tripwire.so");
        return In(
            NativeBuild.Folder("tripwire", [File.ReadAllText(Source)], built =>
                Tools.Run("gcc", "-Wall", "-Werror", "-shared", "-fPIC", Source, "-o", In(built)).Succeeded()
            )
        );
    }
}
