using Akka.Cluster.Sharding;
using Akka.Cluster.Tools.Singleton;
using Akka.Configuration;
using Akka.DistributedData;
using Strata.Actors.Wire;

namespace Strata.Actors.Plumbing;

internal static class AkkaDefaults
{
    public static Config Config { get; } =
        ConfigurationFactory
            .FromResource("akka.hocon", typeof(AkkaDefaults).Assembly)
            .WithFallback(WireSerializer.Bindings)
            .WithFallback(ClusterSharding.DefaultConfig())
            .WithFallback(ClusterSingleton.DefaultConfig())
            .WithFallback(DistributedData.DefaultConfig());
}
