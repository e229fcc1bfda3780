namespace Strata.Tests.HeavyPeers;

/// <summary>vLLM's own server on a CPU, with the demo's starter. See <c>vllm/sitecustomize.py</c>.</summary>
internal sealed class VllmServer : IDisposable
{
    private readonly int port = Tools.FreePort();
    private readonly StrataProcess process;

    /// <param name="variables">Such as <c>ADD_WEIGHTS_PATH=1</c>.</param>
    /// <param name="flags">Beside those that <c>docs/serving.md</c> asks for.</param>
    public VllmServer(string[] variables, params string[] flags)
    {
        var python = TestSetup.Peer("STRATA_TEST_VLLM", "a Python with vLLM 0.10.2, as .ci/peers installs it");
        process = StrataProcess.Other([
            "env",
            $"PYTHONPATH={Path.Combine(TestSetup.Repository, "tests", "HeavyPeers", "vllm")}",
            .. "PYTHONDONTWRITEBYTECODE=1 HF_HUB_OFFLINE=1 VLLM_NO_USAGE_STATS=1 DO_NOT_TRACK=1".Split(' '),
            .. "VLLM_HOST_IP=127.0.0.1 GLOO_SOCKET_IFNAME=lo VLLM_SERVER_DEV_MODE=1".Split(' '),
            .. "VLLM_CPU_KVCACHE_SPACE=1 VLLM_CPU_OMP_THREADS_BIND=all OMP_NUM_THREADS=1 TORCHDYNAMO_DISABLE=1".Split(
                ' '
            ),
            .. variables,
            python,
            .. $"-m vllm.entrypoints.openai.api_server --host 127.0.0.1 --port {port}".Split(' '),
            .. "--enforce-eager --dtype float32 --generation-config vllm --logprobs-mode processed_logprobs".Split(' '),
            "--model",
            TinyModels.Starter.Path,
            .. flags,
        ]);
    }

    public string Url => $"http://127.0.0.1:{port}/v1";

    public Task ReadyAsync() =>
        process.UntilAsync(
            () => (process.Output + process.Errors).Contains("Application startup complete", StringComparison.Ordinal),
            seconds: 600
        );

    public void Dispose() => process.Dispose();
}
