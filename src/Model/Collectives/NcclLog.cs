using System.IO.Pipes;
using Strata.Model.Native;

namespace Strata.Model.Collectives;

/// <summary>
/// Sends NCCL's log to standard error, since standard output is for results. NCCL empties whatever file it is told to
/// log to, and <c>/dev/stderr</c> may be the user's own log. So it is given a pipe.
/// </summary>
internal static class NcclLog
{
    private static readonly Lazy<AnonymousPipeServerStream> Pipe = new(() =>
    {
        var pipe = new AnonymousPipeServerStream(PipeDirection.In);
        new Thread(() => pipe.CopyTo(Console.OpenStandardError())) { IsBackground = true, Name = "NCCL log" }.Start();
        return pipe;
    });

    /// <summary>A file that the user has named stays.</summary>
    public static void Redirect() =>
        NativeEnvironment.SetDefault(
            "NCCL_DEBUG_FILE",
            $"/dev/fd/{Pipe.Value.ClientSafePipeHandle.DangerousGetHandle()}"
        );
}
