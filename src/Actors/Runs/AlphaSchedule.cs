namespace Strata.Actors.Runs;

/// <summary>α holds for a share of the steps, and then falls in a line, to reach 0 halfway through the rest.</summary>
/// <param name="Hold">That share. At 1, α never falls.</param>
internal sealed record AlphaSchedule(double Alpha, double Hold, int FirstStep, int LastStep)
{
    public const double RecommendedHold = 0.5;

    public double At(int step)
    {
        var done = (double)(step - FirstStep) / Math.Max(1, LastStep - FirstStep + 1);
        if (Hold == 1 || done <= Hold)
            return Alpha;
        var fallen = (done - Hold) / ((1 - Hold) / 2);

        // α is shown in many places, and more digits would change nothing.
        return Math.Round(Alpha * Math.Max(0, 1 - fallen), 3);
    }
}
