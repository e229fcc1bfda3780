#if PETABRIDGE_CMD
using Akka.Actor;
using Petabridge.Cmd;
using Petabridge.Cmd.Cluster.Sharding;
using Petabridge.Cmd.Host;
using Strata.Actors.Admin;
using Strata.Host.Terminal;
using StockClusterCommands = Petabridge.Cmd.Cluster.ClusterCommands;

namespace Strata.Host.Running.Nodes;

/// <summary>
/// Offers the admin table to <c>pbm</c>. That has no authentication, so <c>akka.hocon</c> keeps it on loopback.
/// </summary>
internal static class PetabridgeAdapter
{
    public static void Start(ActorSystem system, IActorRef admin)
    {
        var host = PetabridgeCmd.Get(system);
        host.RegisterCommandPalette(StockClusterCommands.Instance);
        host.RegisterCommandPalette(ClusterShardingCommands.Instance);
        // The stock palettes take the place of ours of the same names.
        foreach (
            var commands in AdminTable
                .Commands.Where(command => !command.Palette.StartsWith("cluster", StringComparison.Ordinal))
                .GroupBy(command => command.Palette)
        )
            host.RegisterCommandPalette(
                new Handler(new CommandPalette(commands.Key, [.. commands.Select(Define)]), [.. commands], admin)
            );
        host.Start();
    }

    private static CommandDefinition Define(AdminCommand command) =>
        command
            .Arguments.Aggregate(
                new CommandDefinitionBuilder().WithName(command.Name).WithDescription(command.Description),
                (builder, argument) =>
                    builder.WithArgument(b =>
                        b.WithName(argument.Name)
                            .WithDescription(argument.Description)
                            .WithSwitch($"--{argument.Name}")
                            .IsMandatory(false)
                    )
            )
            .Build();

    private sealed class Handler(CommandPalette palette, AdminCommand[] commands, IActorRef admin)
        : CommandPaletteHandler(palette)
    {
        public override Props HandlerProps { get; } = Props.Create<Forwarder>(palette, commands, admin);
    }

    private sealed class Forwarder : CommandHandlerActor
    {
        public Forwarder(CommandPalette palette, AdminCommand[] commands, IActorRef admin)
            : base(palette)
        {
            foreach (var command in commands)
            {
                Process(command.Name, (_, given) =>
                {
                    var values = command
                        .Arguments.SelectMany(argument =>
                            given.ArgumentValues(argument.Name).Take(1).Select(value => (argument.Name, value))
                        )
                        .ToDictionary();
                    admin
                        .Ask<AdminReply>(
                            new AdminRequest(command, new AdminArguments(values)),
                            TimeSpan.FromSeconds(90)
                        )
                        .PipeTo(
                            Sender,
                            success: reply => new CommandResponse(TerminalOutput.Printable(reply.Text)),
                            failure: error => new ErroredCommandResponse(error.Message)
                        );
                });
            }
        }
    }
}
#endif
