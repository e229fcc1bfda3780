using System.Net.Sockets;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Strata.Host.Settings.Security;

namespace Strata.Host.Web;

/// <summary>Kestrel on one endpoint, taking nothing from the environment and leaving signals to the program.</summary>
internal sealed class WebServer : IAsyncDisposable
{
    public const int MaxRequestBytes = 8 << 20;

    /// <summary>All of a step's agents connect at once, and one that finds the queue full waits for seconds.</summary>
    private const int WaitingConnections = 1 << 14;
    private readonly WebApplication application;

    private WebServer(WebApplication application, Uri address) => (this.application, Address) = (application, address);

    public Uri Address { get; }

    /// <param name="publicHost">How others reach a server that listens on every address.</param>
    public static async Task<WebServer> StartAsync(
        HostPort endpoint,
        Protection protection,
        Action<WebApplication> addRoutes,
        string? publicHost = null
    )
    {
        protection.Allow(endpoint);
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.Services.AddRoutingCore().AddSingleton<IHostLifetime, NoSignals>();
        builder
            .WebHost.UseKestrelCore()
            .UseSockets(sockets => sockets.Backlog = WaitingConnections)
            .UseKestrelHttpsConfiguration()
            .ConfigureKestrel(kestrel =>
            {
                kestrel.Limits.MaxRequestBodySize = MaxRequestBytes;
                kestrel.Listen(endpoint.Address(), endpoint.Port, listener =>
                {
                    if (protection.Certificates is { } certificates)
                        listener.UseHttps(certificates.Node);
                });
            });
        var application = builder.Build();
        application.Use(
            async (context, next) =>
            {
                try
                {
                    await next(context);
                }
                catch (Exception failure) when (!context.RequestAborted.IsCancellationRequested)
                {
                    Serilog.Log.Warning(failure, "{Path} failed: {Cause}", context.Request.Path.Value, failure.Message);
                    throw;
                }
            }
        );
        addRoutes(application);
        try
        {
            await application.StartAsync();
        }
        catch (Exception error) when (error is IOException or SocketException)
        {
            await application.DisposeAsync();
            throw new InvalidDataException(
                $"Cannot listen on {endpoint}: {error.GetBaseException().Message.TrimEnd('.')}. "
                    + "Choose another address.",
                error
            );
        }
        return new WebServer(
            application,
            new UriBuilder(application.Urls.First())
            {
                Host = endpoint.IsWildcard ? publicHost ?? endpoint.Host : endpoint.Host,
            }.Uri
        );
    }

    public async ValueTask DisposeAsync()
    {
        using var patience = new CancellationTokenSource(TimeSpan.FromSeconds(2));
        await application.StopAsync(patience.Token);
        await application.DisposeAsync();
    }

    private sealed class NoSignals : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
