using System.Text.Json.Nodes;

namespace Strata.Tests.RealPeers;

/// <summary>
/// The programs in <c>scripts/</c>, which use PyTorch, transformers and other real peers, and no Strata.
/// </summary>
internal static class PeerScript
{
    /// <summary>Skips the test where there is no such Python.</summary>
    public static string RequirePython() =>
        TestSetup.Peer("STRATA_TEST_PYTHON", "a Python with the packages of .ci/conda/torch.txt");

    /// <returns>The JSON that it printed.</returns>
    public static JsonNode Run(string name, params string[] arguments)
    {
        var script = Path.Combine(TestSetup.Repository, "tests", "RealPeers", "scripts", name);
        string[] variables = ["HF_HUB_OFFLINE=1", "OMP_NUM_THREADS=1", "NO_PROXY=127.0.0.1"];
        return Tools.Run("env", [.. variables, RequirePython(), script, .. arguments]).Last;
    }
}
