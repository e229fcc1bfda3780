using System.Globalization;
using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;

namespace Strata.Search.Dense;

/// <summary>Starts ONNX Runtime on CUDA where that works, and otherwise on the CPU.</summary>
public static partial class OnnxSessions
{
    private const string NoTelemetry = "ORT_DISABLE_TELEMETRY";

    private static readonly Lazy<OrtEnv> Runtime = new(() =>
    {
        // The native library reports usage to its makers unless it finds this when it loads. .NET keeps its own copy of
        // the environment.
        if (OperatingSystem.IsWindows())
            Environment.SetEnvironmentVariable(NoTelemetry, "1");
        else
            _ = SetEnvironment(NoTelemetry, "1", overwrite: 1);

        // Its failures arrive as exceptions; the log would only repeat them on standard error.
        var options = new EnvironmentCreationOptions
        {
            logId = "strata",
            logLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL,
        };
        var runtime = OrtEnv.CreateInstanceWithOptions(ref options);
        runtime.DisableTelemetryEvents();
        return runtime;
    });

    /// <summary>The runtime's version and the provider that <c>auto</c> would choose.</summary>
    public static string Describe()
    {
        using var options = Options("auto", out var provider, out var obstacle);
        var whyNotCuda = obstacle is null ? "" : $" (CUDA's cannot be used: {obstacle})";
        return $"{Runtime.Value.GetVersionString()}, {provider} provider{whyNotCuda}";
    }

    /// <param name="device">
    /// <c>cpu</c>, <c>cuda</c> or <c>cuda:N</c>; or <c>auto</c> or <c>auto:N</c> for that GPU if it can be used.
    /// </param>
    internal static InferenceSession Open(string model, string device, out string provider)
    {
        using var options = Options(device, out provider, out _);
        try
        {
            return new InferenceSession(model, options);
        }
        catch (OnnxRuntimeException error) when (provider == "CUDA")
        {
            // The CPU shows whether the file or the GPU is at fault.
            var onCpu = Open(model, "cpu", out provider);
            if (IsAuto(device))
                return onCpu;
            onCpu.Dispose();
            throw CudaUnusable(device, error);
        }
        catch (OnnxRuntimeException error)
        {
            string[] signsOfDamage =
            [
                "InvalidProtobuf",
                "NoModel",
                "InvalidGraph",
                "does not have a graph",
                "No graph",
            ];
            var problem = signsOfDamage.Any(error.Message.Contains)
                ? $"cut off, or not an ONNX model ({error.Message.TrimEnd('.')}). Download it again."
                : $"ONNX Runtime cannot start it ({error.Message.TrimEnd('.')}). Export or download it again.";
            throw new InvalidDataException($"{model}: {problem}", error);
        }
    }

    private static bool IsAuto(string device) => device.StartsWith("auto", StringComparison.Ordinal);

    private static InvalidDataException CudaUnusable(string device, Exception cause) =>
        new(
            $"ONNX Runtime cannot use {device}: {MissingForCuda() ?? cause.Message.Trim()}\n"
                + "Install CUDA 13 and cuDNN 9, or set encoder.device=cpu.",
            cause
        );

    /// <summary>The runtime says only that its provider failed to load, and not for want of what.</summary>
    private static string? MissingForCuda()
    {
        string[] needed = ["libcudart.so.13", "libcublas.so.13", "libcublasLt.so.13", "libcurand.so.10"];
        var missing = Array.FindAll(needed, name => OperatingSystem.IsLinux() && !NativeLibrary.TryLoad(name, out _));
        return missing.Length == 0 ? null : $"{string.Join(", ", missing)} cannot be loaded";
    }

    private static int GpuOf(string device) =>
        device.Split(':') switch
        {
            ["auto" or "cpu" or "cuda"] => 0,
            ["auto" or "cuda", var number] when int.TryParse(number, NumberStyles.None, null, out var index) => index,
            _ => throw new InvalidDataException($"Unknown encoder device \"{device}\". Use auto, cpu, cuda or cuda:N."),
        };

    /// <param name="obstacle">Why auto has fallen back on the CPU; null if it has not.</param>
    private static SessionOptions Options(string device, out string provider, out string? obstacle)
    {
        var gpu = GpuOf(device);
        _ = Runtime.Value;
        var options = new SessionOptions
        {
            LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL,
            IntraOpNumThreads = Environment.ProcessorCount,
        };
        // Spinning workers would take cores from training between searches.
        options.AddSessionConfigEntry("session.intra_op.allow_spinning", "0");
        provider = "CPU";
        obstacle = null;
        if (device == "cpu")
            return options;
        try
        {
            options.AppendExecutionProvider_CUDA(gpu);
            provider = "CUDA";
        }
        catch (Exception error) when (error is OnnxRuntimeException or EntryPointNotFoundException)
        {
            if (!IsAuto(device))
                throw CudaUnusable(device, error);
            obstacle = MissingForCuda() ?? error.Message.Trim();
        }
        return options;
    }

    [LibraryImport("libc", EntryPoint = "setenv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SetEnvironment(string name, string value, int overwrite);
}
