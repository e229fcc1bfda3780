using System.Diagnostics.Metrics;
using OpenTelemetry;
using OpenTelemetry.Metrics;
using OpenTelemetry.Resources;
using Strata.Actors.Learning;
using Strata.Actors.Wire;

namespace Strata.Host.Web.Dashboard;

/// <summary>The latest step as OpenTelemetry gauges, for Prometheus to scrape.</summary>
internal sealed class PrometheusMetrics : IDisposable
{
    private static readonly (string Name, string Metric, string Description)[] OfTheStep =
    [
        ("reward", StepMetrics.Reward, "Mean reward."),
        ("searches", StepMetrics.Searches, "Mean searches a question."),
        ("kl", StepMetrics.Kl, "KL from the reference policy."),
        ("entropy", StepMetrics.Entropy, "Mean entropy of a generated token."),
        ("gradient_norm", StepMetrics.GradientNorm, "Gradient norm before clipping."),
        ("variance_between_strata", StepMetrics.Between, "Reward variance between a group's strata."),
        ("variance_within_strata", StepMetrics.Within, "Reward variance within a group's strata."),
        ("step_duration_seconds", StepMetrics.Seconds, "Time that the step took."),
        ("token_rate", StepMetrics.TokensPerSecond, "Trajectory tokens a second."),
        ("failed_episodes", StepMetrics.FailedEpisodes, "Episodes left out of the step."),
    ];

    private readonly Meter meter = new("Strata");

    public PrometheusMetrics(Func<RunFeed.Snapshot?> latest)
    {
        void Gauge(string name, string description, Func<RunFeed.Snapshot, IEnumerable<Measurement<double>>> of) =>
            meter.CreateObservableGauge(
                $"strata_{name}",
                () => latest() is { } snapshot ? of(snapshot) : [],
                description: description
            );
        static Measurement<double> Labelled(double value, string label, object text) =>
            new(value, KeyValuePair.Create(label, (object?)text));

        Gauge("step", "Steps completed.", run => [new(run.Status.Step)]);
        Gauge("state", "1 for the state that the run is in.", run =>
            Enum.GetValues<RunPhase>()
                .Select(phase => Labelled(phase == run.Status.Phase ? 1 : 0, "state", phase.Name()))
        );
        foreach (var (name, metric, description) in OfTheStep)
            Gauge(name, description, run =>
                run.Steps.TakeLast(1).Select(step => new Measurement<double>(step.Metrics[metric]))
            );
        Gauge("stratum_share", "A stratum's share of the step's trajectories.", run =>
            run.Steps.TakeLast(1)
                .SelectMany(step =>
                    StepMetrics
                        .Strata(step.Metrics)
                        .Select(stratum =>
                            Labelled(step.Metrics[StepMetrics.StratumShare(stratum)], "stratum", stratum)
                        )
                )
        );
        Gauge("exact_match", "Exact match in the latest evaluation.", run =>
            run.Status.LastEvaluation?.Sources.Where(SourceMeans.HasGold)
                .Select(source => Labelled(source.ExactMatch, "source", source.Source))
            ?? []
        );

        Provider = Sdk.CreateMeterProviderBuilder()
            .SetResourceBuilder(ResourceBuilder.CreateEmpty().AddService("strata"))
            .AddMeter(meter.Name)
            .AddPrometheusExporter()
            .Build();
    }

    public MeterProvider Provider { get; }

    public void Dispose()
    {
        Provider.Dispose();
        meter.Dispose();
    }
}
