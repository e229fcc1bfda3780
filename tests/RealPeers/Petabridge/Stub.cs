// The part of Petabridge.Cmd 1.5's public API that the adapter uses, as public programs call it. It opens no socket.
using Akka.Actor;
using Akka.Configuration;

namespace Petabridge.Cmd
{
    public sealed record ArgumentDefinition(string Name, string Description, string Switch, bool IsMandatory);

    public sealed record CommandDefinition(string Name, string Description, ArgumentDefinition[] Arguments);

    public sealed record CommandPalette(string ModuleName, IEnumerable<CommandDefinition> Commands);

    public sealed record Command(string Name, IEnumerable<Tuple<string, string>> Arguments);

    public record CommandResponse(string Msg);

    public sealed record ErroredCommandResponse(string Msg) : CommandResponse(Msg);

    public sealed record ArgumentDefinitionBuilder(ArgumentDefinition Built)
    {
        public ArgumentDefinitionBuilder WithName(string name) => new(Built with { Name = name });

        public ArgumentDefinitionBuilder WithDescription(string text) => new(Built with { Description = text });

        public ArgumentDefinitionBuilder WithSwitch(string name) => new(Built with { Switch = name });

        public ArgumentDefinitionBuilder IsMandatory(bool mandatory) => new(Built with { IsMandatory = mandatory });
    }

    public sealed record CommandDefinitionBuilder
    {
        private CommandDefinition Built { get; init; } = new("", "", []);

        public CommandDefinitionBuilder WithName(string name) => With(Built with { Name = name });

        public CommandDefinitionBuilder WithDescription(string text) => With(Built with { Description = text });

        public CommandDefinitionBuilder WithArgument(
            Func<ArgumentDefinitionBuilder, ArgumentDefinitionBuilder> define
        ) => With(Built with { Arguments = [.. Built.Arguments, define(new(new("", "", "", false))).Built] });

        public CommandDefinition Build() => Built;

        private static CommandDefinitionBuilder With(CommandDefinition built) => new() { Built = built };
    }

    public sealed class GivenArguments(Command command)
    {
        public IEnumerable<string> ArgumentValues(string name) =>
            command.Arguments.Where(given => given.Item1 == $"--{name}").Select(given => given.Item2);
    }
}

namespace Petabridge.Cmd.Host
{
    public abstract class CommandPaletteHandler(CommandPalette palette)
    {
        public CommandPalette Palette => palette;

        public abstract Props HandlerProps { get; }
    }

    public abstract class CommandHandlerActor(CommandPalette palette) : ReceiveActor
    {
        protected void Process(string name, Action<Command, GivenArguments> handle)
        {
            Assert.Contains(palette.Commands, command => command.Name == name);
            Receive<Command>(command => command.Name == name, command => handle(command, new GivenArguments(command)));
        }
    }

    public sealed class PetabridgeCmd(ActorSystem system) : IExtension
    {
        public Dictionary<string, CommandPaletteHandler> Palettes { get; } = [];

        /// <summary>Where it would listen; null until it is started.</summary>
        public string? Address { get; private set; }

        public static PetabridgeCmd Get(ActorSystem system) => system.WithExtension<PetabridgeCmd, Provider>();

        public bool RegisterCommandPalette(CommandPaletteHandler handler) =>
            Palettes.TryAdd(handler.Palette.ModuleName, handler);

        public void Start()
        {
            var config = system.Settings.Config.GetConfig("petabridge.cmd");
            Address = $"{config.GetString("host")}:{config.GetInt("port")}";
        }

        private sealed class Provider : ExtensionIdProvider<PetabridgeCmd>
        {
            /// <summary>
            /// As Akka's extensions do, it adds its defaults as a fallback, which beats earlier ones.
            /// </summary>
            public override PetabridgeCmd CreateExtension(ExtendedActorSystem system)
            {
                var defaults = ConfigurationFactory.ParseString("petabridge.cmd { host = \"0.0.0.0\", port = 9110 }");
                system.Settings.InjectTopLevelFallback(defaults);
                return new PetabridgeCmd(system);
            }
        }
    }
}

namespace Petabridge.Cmd.Cluster
{
    public sealed class ClusterCommands() : Host.CommandPaletteHandler(new CommandPalette("cluster", []))
    {
        public static ClusterCommands Instance { get; } = new();

        public override Props HandlerProps => Props.Empty;
    }
}

namespace Petabridge.Cmd.Cluster.Sharding
{
    public sealed class ClusterShardingCommands()
        : Host.CommandPaletteHandler(new CommandPalette("cluster-sharding", []))
    {
        public static ClusterShardingCommands Instance { get; } = new();

        public override Props HandlerProps => Props.Empty;
    }
}
