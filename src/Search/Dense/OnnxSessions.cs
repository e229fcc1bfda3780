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
        using var options = Options("auto", out var provider);
        return $"{Runtime.Value.GetVersionString()}, {provider} provider";
    }

    /// <param name="device"><c>auto</c>, <c>cpu</c>, <c>cuda</c> or <c>cuda:N</c>.</param>
    internal static InferenceSession Open(string model, string device, out string provider)
    {
        using var options = Options(device, out provider);
        try
        {
            return new InferenceSession(model, options);
        }
        catch (OnnxRuntimeException error)
        {
            throw new InvalidDataException(
                $"{model}: cut off, or not an ONNX model ({error.Message.TrimEnd('.')}). Download it again.",
                error
            );
        }
    }

    private static SessionOptions Options(string device, out string provider)
    {
        var index = 0;
        if (
            device is not ("auto" or "cpu" or "cuda")
            && !(
                device.StartsWith("cuda:", StringComparison.Ordinal)
                && int.TryParse(device[5..], NumberStyles.None, null, out index)
            )
        )
            throw new InvalidDataException($"Unknown encoder device \"{device}\". Use auto, cpu, cuda or cuda:N.");

        _ = Runtime.Value;
        var options = new SessionOptions
        {
            LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL,
            IntraOpNumThreads = Environment.ProcessorCount,
        };
        // Spinning workers would take cores from training between searches.
        options.AddSessionConfigEntry("session.intra_op.allow_spinning", "0");
        provider = "CPU";
        if (device == "cpu")
            return options;
        try
        {
            options.AppendExecutionProvider_CUDA(index);
            provider = "CUDA";
        }
        catch (Exception error) when (error is OnnxRuntimeException or EntryPointNotFoundException)
        {
            if (device != "auto")
                throw new InvalidDataException(
                    $"ONNX Runtime cannot use {device}. Install CUDA 13 and cuDNN 9, or set encoder.device=cpu.",
                    error
                );
        }
        return options;
    }

    [LibraryImport("libc", EntryPoint = "setenv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SetEnvironment(string name, string value, int overwrite);
}
