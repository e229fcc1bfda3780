using System.Reflection;
using System.Reflection.Metadata;
using System.Reflection.PortableExecutable;
using Strata.Actors.Nodes;
using Strata.Host;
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
    public void No_bare_number_or_hidden_factor_reaches_torch_except_through_scalars()
    {
        using var file = new PEReader(File.OpenRead(typeof(ModelFolder).Assembly.Location));
        var metadata = file.GetMetadataReader();
        var used = metadata
            .MemberReferences.Select(metadata.GetMemberReference)
            .Where(member => member.Parent.Kind == HandleKind.TypeReference)
            .Select(member =>
                $"{metadata.GetString(metadata.GetTypeReference((TypeReferenceHandle)member.Parent).Name)}.{metadata.GetString(member.Name)}"
            )
            .ToList();
        Assert.DoesNotContain(used, name =>
            name is "Tensor.op_Addition" or "Tensor.op_Subtraction" or "Tensor.op_Division" or "Tensor.square"
        );
        // From double, long and int, all in Scalars.
        Assert.Equal(3, used.Count(name => name == "Scalar.op_Implicit"));
    }

    [Fact]
    public void The_actors_stand_on_both_the_model_and_search()
    {
        var used = typeof(RunActors)
            .Assembly.GetReferencedAssemblies()
            .Select((AssemblyName name) => name.Name)
            .ToList();
        Assert.Contains("Strata.Model", used);
        Assert.Contains("Strata.Search", used);
    }
}
