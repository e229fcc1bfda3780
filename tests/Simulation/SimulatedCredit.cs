using Strata.Actors.Wire;
using Strata.Tests.Algorithms;
using Strata.Tests.Rewards;

namespace Strata.Tests.Simulation;

/// <summary>GiGPO's advantages for each turn, from real Python processes, and dynamic sampling on them.</summary>
internal sealed class SimulatedCredit(Scratch scratch)
    : SimulatedCode(scratch.Reward(CreditTests.Example("gigpo.py"), "gigpo.py"), model: null)
{
    public override string[] Settings => ["train.dynamic-sampling=true"];

    public override string[] Flags => ["--advantage", File];

    public override void Check(IReadOnlyList<StepApplied> steps)
    {
        var passedOver = 0;
        foreach (var step in steps)
        {
            var (plan, drawn) = (step.Plan, (int)step.Metrics["sampling/prompts_drawn"]);
            Assert.Equal(passedOver, plan.FirstSlot);
            Assert.Equal(plan.Drawn.Slots.Order(), plan.Drawn.Slots);
            Assert.Equal(plan.FirstSlot + drawn - 1, plan.Drawn.Slots[^1]);
            Assert.All(step.Groups, group =>
                Assert.Contains(group.Credits.SelectMany(credit => credit.TurnAdvantages), turn => turn != 0)
            );
            passedOver += drawn - plan.Prompts;
        }
    }
}
