using Akka.Actor;
using Petabridge.Cmd;
using Petabridge.Cmd.Host;
using Strata.Actors.Admin;
using Strata.Host.Running.Nodes;

namespace Strata.Tests.RealPeers.Petabridge;

public sealed class AdapterTests
{
    [Fact]
    public async Task It_stays_on_loopback_offers_every_palette_and_passes_commands_and_refusals_on()
    {
        var system = ActorSystems.Local();
        PetabridgeAdapter.Start(system, system.ActorOf<EchoingAdmin>());

        var host = PetabridgeCmd.Get(system);
        Assert.Equal("127.0.0.1:9110", host.Address);
        Assert.Equal(
            AdminTable.Commands.Select(command => command.Palette).Distinct().Order(),
            host.Palettes.Keys.Order()
        );
        var show = host.Palettes["strata"].Palette.Commands.Single(command => command.Name == "show");
        Assert.Equal("--step", Assert.Single(show.Arguments).Switch);

        var handler = system.ActorOf(host.Palettes["strata"].HandlerProps);
        Task<CommandResponse> ShowAsync(params Tuple<string, string>[] arguments) =>
            handler.Ask<CommandResponse>(new Command("show", arguments), TimeSpan.FromMinutes(1));
        Assert.Equal(new CommandResponse("show step 7"), await ShowAsync(Tuple.Create("--step", "7")));
        Assert.Equal(new ErroredCommandResponse("No step."), await ShowAsync());
        await system.Terminate();
    }

    private sealed class EchoingAdmin : ReceiveActor
    {
        public EchoingAdmin() =>
            Receive<AdminRequest>(request =>
                Sender.Tell(
                    request.Arguments.Text("step") is { } step
                        ? new AdminReply([], $"{request.Command.Name} step {step}")
                        : new Status.Failure(new InvalidDataException("No step."))
                )
            );
    }
}
