namespace Strata.Actors.Replaying;

/// <summary>An episode in one line, as the admin console and <c>replay</c> list it.</summary>
internal sealed record EpisodeLine(
    int Step,
    int Slot,
    int Sample,
    int Stratum,
    double Reward,
    double Advantage,
    string Question,
    string? Answer
)
{
    public override string ToString() =>
        $"step {Step} prompt {Slot} sample {Sample}  stratum {Stratum}  reward {Reward:0.##}  "
        + $"advantage {Advantage:+0.00;-0.00;+0.00}  {Question} → {Answer ?? "(none)"}";
}
