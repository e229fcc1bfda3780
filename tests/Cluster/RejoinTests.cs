using Akka.Actor;
using Akka.Configuration;
using Strata.Actors.Nodes;
using Strata.Host.Settings.Recipes;

namespace Strata.Tests.Cluster;

public class RejoinTests
{
    [Fact]
    public async Task A_restarted_node_and_its_seed_that_dial_each_other_at_once_both_hear()
    {
        using SlowLink toSeed = new(),
            toNode = new();
        using var seed = Start(toSeed);
        using (var firstLife = Start(toNode))
        {
            Assert.True(await AnswersAsync(seed, toNode));
            toNode.Drop();
            await Task.Delay(1500);
            await firstLife.Terminate();
        }

        using var node = Start(toNode);
        Assert.All(await Task.WhenAll(AnswersAsync(seed, toNode), AnswersAsync(node, toSeed)), Assert.True);
        await Task.Delay(1000);
        Assert.All(await Task.WhenAll(AnswersAsync(seed, toNode), AnswersAsync(node, toSeed)), Assert.True);
    }

    private static ActorSystem Start(SlowLink link)
    {
        link.Behind = Tools.FreePort();
        return ActorSystem.Create(
            "strata",
            ConfigurationFactory
                .ParseString(
                    $$"""
                    akka.loglevel = OFF
                    akka.remote.dot-netty.tcp { hostname = "127.0.0.1", port = {{link.Behind}}, public-port = {{link.Port}} }
                    """
                )
                .WithFallback(ConfigurationFactory.ParseString(BuiltIn.Text("cluster.hocon")))
                .WithFallback(RunActors.Defaults)
        );
    }

    private static async Task<bool> AnswersAsync(ActorSystem asker, SlowLink other)
    {
        for (var tries = 0; tries < 15; tries++)
        {
            var reply = asker
                .ActorSelection($"akka.tcp://strata@127.0.0.1:{other.Port}/user")
                .Ask<ActorIdentity>(new Identify(null), TimeSpan.FromSeconds(2));
            await ((Task)reply).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (reply.IsCompletedSuccessfully)
                return true;
        }
        return false;
    }
}
