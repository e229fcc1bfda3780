using Strata.Actors.Nodes;
using Strata.Actors.Wire;
using Strata.Host.Terminal;
using Strata.Host.Web.Dashboard.Explorer;

namespace Strata.Host.Web.Dashboard;

/// <param name="Service">As in <see cref="Notice"/>.</param>
internal sealed record NoticeView(int Step, string Text, string Service = "", bool HasPassed = false)
{
    public static NoticeView Of(Notice notice) => new(notice.Step, notice.Text, notice.Service, notice.HasPassed);

    public Notice ToNotice() =>
        new()
        {
            Step = Step,
            Text = Text,
            Service = Service,
            HasPassed = HasPassed,
        };
}

/// <summary>All that the page shows of a run, whether it asks a node or is a report.</summary>
/// <param name="State">A <see cref="RunPhase"/> in lower case; in a report also <c>killed</c> or <c>unfinished</c>.</param>
/// <param name="Activity">What the run is doing, or why it failed.</param>
internal sealed record RunView(string Name, string State, string Activity, int Steps, RunCharts Charts)
{
    /// <summary>Changes when steps that the page has been given no longer count.</summary>
    public string? Epoch { get; init; }

    /// <summary>Whether the run has ended, and this is all that there will be to show.</summary>
    public bool IsLast { get; init; }

    /// <summary>When a report's figures were true.</summary>
    public DateTimeOffset? Written { get; init; }

    /// <summary>Why a report may lack the run's latest steps.</summary>
    public string? Lack { get; init; }

    /// <summary>With a <see cref="Lack"/>, how many steps the run last said it had done.</summary>
    public int? Done { get; init; }

    /// <summary>The path of the report in the run's folder.</summary>
    public string? Report { get; init; }

    public string? Method { get; init; }

    public double? Alpha { get; init; }

    public int? Prompts { get; init; }

    public string? TimeLeft { get; init; }

    public IEnumerable<object> Evaluations { get; init; } = [];

    public IEnumerable<NoticeView> Notices { get; init; } = [];

    public IEnumerable<NoticeView> Marks { get; init; } = [];

    public IEnumerable<NodeView>? Nodes { get; init; }

    /// <summary>Those that differ from another compared run's.</summary>
    public Dictionary<string, string>? Settings { get; init; }

    /// <summary>Null while the page can ask a node for any.</summary>
    public List<PromptView>? Groups { get; init; }

    /// <param name="from">How many steps the page has already.</param>
    public static RunView Of(string name, RunFeed.Snapshot run, int from, MethodName method)
    {
        var (status, steps) = run;
        var left = status.HasEnded() ? null : Terminal.TimeLeft.After(steps, status.Steps);
        return new RunView(
            name,
            status.Phase.Name(),
            status.Activity,
            status.Steps,
            RunCharts.Of(steps, from, isLive: true)
        )
        {
            Method = status.NextPlan is { } plan ? method.Of(plan) : null,
            Alpha = status.NextPlan?.Alpha,
            Prompts = status.NextPlan?.Prompts,
            TimeLeft = left is { Ticks: > 0 } time ? Units.Duration(time) : null,
            Evaluations = RunCharts.Scores(status.Evaluations),
            Notices = status.Notices.Select(NoticeView.Of),
            Marks = status.Marks.Select(NoticeView.Of),
        };
    }
}
