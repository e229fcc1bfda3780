using System.CommandLine;
using Strata.Host.Lab.Demo;
using Strata.Host.Settings;
using Strata.Search.Demo;

namespace Strata.Host.Commands;

internal static class WorldCommand
{
    public static Command Create()
    {
        var demo = new WorldDials();
        static Option<double> Share(string name, double value, string description) =>
            new(name)
            {
                Description = description,
                HelpName = "P",
                DefaultValueFactory = _ => value,
            };
        var shortcut = Share(
            "--shortcut",
            demo.Shortcut,
            "The share of multi-hop questions that also accept the first name found."
        );
        var skill = Share(
            "--skill",
            demo.Skill,
            "The chance that the starter's follow-up query is about the right entity."
        );
        var stopEarly = Share(
            "--stop-early",
            demo.StopEarly,
            "The chance that the starter answers when it should search again."
        );
        var noise = Share("--noise", demo.Noise, "The share of passages that name the wrong entity.");
        var hops = new Option<int[]>("--hops")
        {
            Description = "The questions' numbers of hops, in turn.",
            HelpName = "N",
            AllowMultipleArgumentsPerToken = true,
            DefaultValueFactory = _ => [.. demo.Hops],
        };
        var number = new Option<int>("--number")
        {
            Description = "Each has its own facts and questions; 0 has the demo's. --seed varies the starter.",
            HelpName = "N",
        };
        var steps = new Option<int>("--steps")
        {
            Description = "Steps in which the starter takes up its habits.",
            HelpName = "N",
            DefaultValueFactory = _ => 200,
        };
        var output = new Option<string>("--out")
        {
            Description = "Where to write the world.",
            HelpName = "DIR",
            Required = true,
        };
        var command = new Command("world", "Make a variant of the demo's world and starter.")
        {
            output,
            shortcut,
            skill,
            stopEarly,
            noise,
            hops,
            number,
            steps,
        };
        var options = new SettingOptions(command, [SettingFlag.Seed, SettingFlag.Device]);
        return command.Runs(call =>
        {
            double Checked(Option<double> share) =>
                call.Get(share) is >= 0 and <= 1 and var value
                    ? value
                    : throw new InvalidDataException($"{share.Name} is {call.Get(share)}. It must be from 0 to 1.");
            if (call.Get(hops) is not { Length: > 0 } mix || mix.Any(count => count is < 1 or > 3))
                throw new InvalidDataException("--hops takes numbers from 1 to 3, as in --hops 1 2 2 3.");
            if (call.Get(steps) < 1)
                throw new InvalidDataException($"--steps is {call.Get(steps)}. It must be 1 or more.");
            if (call.Get(number) is < 0 or > 1_000_000)
                throw new InvalidDataException($"--number is {call.Get(number)}. It must be from 0 to 1000000.");
            var dials = new WorldDials
            {
                Shortcut = Checked(shortcut),
                Skill = Checked(skill),
                StopEarly = Checked(stopEarly),
                Noise = Checked(noise),
                Hops = mix,
                Number = call.Get(number),
            };
            return WorldVariant.WriteAsync(
                call,
                call.SettingsOf(options.Read(call, "demo")),
                dials,
                call.Get(steps),
                call.Get(output)!
            );
        });
    }
}
