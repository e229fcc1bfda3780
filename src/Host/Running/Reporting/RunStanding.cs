using System.Text.Json;
using Strata.Actors.Wire;
using Strata.Host.Running.Folders;
using Strata.Host.Terminal;
using Strata.Host.Web.Dashboard;

namespace Strata.Host.Running.Reporting;

/// <summary>
/// <c>status.json</c>: what the live page shows and the journal lacks. A run may fail because it cannot reach its
/// journal, so the cause could not be kept there. Nothing but the report and the warnings depends on this file.
/// </summary>
/// <param name="State">As in <see cref="RunView"/>.</param>
/// <param name="Cause">Why the run failed; otherwise empty.</param>
internal sealed record RunStanding(string Run, string State, string Cause, IReadOnlyList<NoticeView> Notices)
{
    private const int CurrentFormat = 1;

    private static readonly JsonSerializerOptions Strict = new(TerminalOutput.JsonOptions)
    {
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

    public int Format { get; init; } = CurrentFormat;

    public static RunStanding Of(string run, RunStatus status) =>
        new(
            run,
            status.Phase.Name(),
            status.Phase == RunPhase.Failed ? status.Activity : "",
            [.. status.Notices.Select(NoticeView.Of)]
        );

    /// <returns>Null if the folder has none of this run, as one from an earlier release has not.</returns>
    public static RunStanding? Read(RunFolder folder, string run, Action<string> warn)
    {
        try
        {
            if (!File.Exists(folder.Status))
                return null;
            var read = JsonSerializer.Deserialize<RunStanding>(File.ReadAllText(folder.Status), Strict);
            if (read is not { Format: CurrentFormat } || read.Notices.Any(notice => notice is null))
                throw new JsonException($"It is not of format {CurrentFormat}.");
            return read.Run == run ? read : null;
        }
        catch (Exception error) when (error is JsonException or IOException or UnauthorizedAccessException)
        {
            warn($"{folder.Status}: cannot be read, so the earlier warnings are only in logs/. {error.Message}");
            return null;
        }
    }

    /// <summary>A run that was going, and that no process has any more, had no time to say how it ended.</summary>
    public RunStanding AsItIsNow(RunFolder folder) =>
        State is "finished" or "stopped" or "failed" || folder.IsInUse ? this : this with { State = "killed" };

    public string ToJson() => JsonSerializer.Serialize(this, Strict);
}
