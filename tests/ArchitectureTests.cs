using System.Reflection;
using Strata.Actors.Nodes;
using Strata.Host.CommandLine;
using Strata.Model.Files;
using Strata.Search.Questions;

namespace Strata.Tests;

public class ArchitectureTests
{
    [Theory]
    [InlineData(typeof(ModelFolder), "Akka", "Strata.", "strata")]
    [InlineData(typeof(Question), "Akka", "Strata.", "strata", "TorchSharp")]
    [InlineData(typeof(RunActors), "strata", "TorchSharp", "System.CommandLine", "Serilog")]
    [InlineData(typeof(Cli), "TorchSharp")]
    public void A_project_uses_nothing_that_its_layer_forbids(Type member, params string[] forbidden)
    {
        var used = member.Assembly.GetReferencedAssemblies().Select(name => name.Name!).ToList();
        Assert.Contains("System.Runtime", used);
        Assert.DoesNotContain(used, name => forbidden.Any(prefix => name.StartsWith(prefix, StringComparison.Ordinal)));
    }

    [Fact]
    public void The_actors_stand_on_both_the_model_and_search()
    {
        var used = typeof(RunActors).Assembly.GetReferencedAssemblies().Select((AssemblyName name) => name.Name).ToList();
        Assert.Contains("Strata.Model", used);
        Assert.Contains("Strata.Search", used);
    }
}
