using System.CommandLine;
using Strata.Actors.Admin;
using Strata.Host;
using Strata.Host.Settings.Recipes;

namespace Strata.Tests.Released;

/// <summary>All that a script can name, a line each, in the form of <c>surface.txt</c>.</summary>
internal static class Surface
{
    public static IEnumerable<string> Lines()
    {
        var settings = new SettingSet();
        return
        [
            .. Of(Cli.Root(), "strata"),
            .. AdminTable.Commands.SelectMany(Of),
            .. settings.Keys.Select(key => $"setting {key}{(settings.IsList(key) ? " LIST" : "")}"),
            .. BuiltIn.Recipes.Select(name => $"recipe {name}"),
            .. BuiltIn.Methods.Select(name => $"method {name}"),
        ];
    }

    private static IEnumerable<string> Of(Command command, string path)
    {
        yield return $"command {path}";
        foreach (var (place, argument) in command.Arguments.Index())
            yield return $"argument {path} {place + 1}{Shape(argument.Arity)}";
        foreach (var option in command.Options)
        {
            var value =
                option.ValueType == typeof(bool) ? ""
                : option.AllowMultipleArgumentsPerToken ? " VALUES"
                : " VALUE";
            foreach (var name in option.Aliases.Prepend(option.Name))
                yield return $"{(option.Required ? "required" : "flag")} {path} {name}{value}";
        }
        foreach (var line in command.Subcommands.SelectMany(inner => Of(inner, $"{path} {inner.Name}")))
            yield return line;
    }

    private static IEnumerable<string> Of(AdminCommand command) =>
        command
            .Arguments.SelectMany(argument => argument.Aliases.Prepend(argument.Name))
            .Select(name => $"admin {command.Palette} {command.Name} {name}")
            .Prepend($"admin {command.Palette} {command.Name}");

    private static string Shape(ArgumentArity arity) =>
        (arity.MinimumNumberOfValues == 0 ? " OPTIONAL" : "") + (arity.MaximumNumberOfValues > 1 ? " MANY" : "");
}
