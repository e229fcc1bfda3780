using Strata.Host.Inputs;
using Strata.Host.Running.Supervised;
using Strata.Host.Settings;
using Strata.Host.Settings.Recipes;
using Strata.Model.Learning;
using Strata.Search.Demo;

namespace Strata.Host.Lab.Demo;

/// <summary>
/// Makes the demo's starter: first it learns to follow a chain of searches, then a habit of stopping too soon.
/// </summary>
internal static class Starter
{
    private const int SkillSteps = 1500;
    private const int HabitSteps = 100;
    private const double StopEarly = 0.7;

    public static async Task TrainAsync(Invocation call, SettingSet values, string output)
    {
        SupervisedProgress.RequireFree(output);
        var shape = Directory.CreateTempSubdirectory("strata-starter-");
        try
        {
            StarterShape.Write(shape.FullName);
            values.Assign("model.path", shape.FullName, "starter");
            values.Assign("model.random-weights", "true", "starter");
            var settings = call.SettingsOf(values);
            var policy = new PolicyFiles(settings);
            var teacher = new DemoTeacher((int)settings.Run.Seed);
            var rate = new LearningRate(2e-3, WarmupSteps: 50, DecaySteps: SkillSteps);

            // Copying a name is learnt soonest, and most cheaply, from short episodes.
            var batches = Lessons.Batches(policy, settings.Episode.Instructions, step =>
                teacher.Next(step > SkillSteps ? StopEarly : 0, maxHops: step <= SkillSteps / 3 ? 1 : 3)
            );
            await SupervisedRun.RunAsync(
                call,
                settings,
                policy,
                new SupervisedPlan(SkillSteps + HabitSteps, batches, rate, ExamplesId: "the starter's lessons"),
                output
            );
        }
        finally
        {
            shape.Delete(recursive: true);
        }
    }
}
