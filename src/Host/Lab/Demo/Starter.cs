using Strata.Host.Inputs;
using Strata.Host.Running.Supervised;
using Strata.Host.Settings;
using Strata.Host.Settings.Recipes;
using Strata.Model.Files;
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

    /// <param name="changes">A JSON file of keys that replace those of its <c>config.json</c>; null for none.</param>
    public static async Task TrainAsync(Invocation call, SettingSet values, string output, string? changes)
    {
        SupervisedProgress.RequireFree(output);
        var shape = Directory.CreateTempSubdirectory("strata-starter-");
        try
        {
            StarterShape.Write(shape.FullName);
            if (changes is not null)
                Amend(Path.Combine(shape.FullName, "config.json"), changes);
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

    private static void Amend(string configPath, string changesPath)
    {
        var changes = JsonFile.ReadIfPresent(changesPath)
            ?? throw new InvalidDataException($"{changesPath}: no such file. Give --config a JSON file.");
        var config = JsonFile.Read(configPath).Root;
        foreach (var (key, value) in changes.Root)
            config[key] = value?.DeepClone();
        // Read here, so that an error names the user's file and not the copy.
        Families.Read(new JsonFile(changesPath, config));
        File.WriteAllText(configPath, config.ToJsonString(JsonFile.Indented) + "\n");
    }
}
