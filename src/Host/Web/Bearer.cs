using Microsoft.AspNetCore.Http;
using Strata.Host.Settings.Security;

namespace Strata.Host.Web;

internal static class Bearer
{
    private const string Scheme = "Bearer ";

    /// <param name="token">The token that is right at the moment; with null, none is.</param>
    public static RequestDelegate Guard(Func<string?> token, RequestDelegate next) =>
        context =>
        {
            var header = context.Request.Headers.Authorization.ToString();
            if (
                header.StartsWith(Scheme, StringComparison.OrdinalIgnoreCase)
                && Secrets.Match(header[Scheme.Length..], token())
            )
                return next(context);
            context.Response.Headers.WWWAuthenticate = "Bearer";
            return context.RefuseAsync(
                StatusCodes.Status401Unauthorized,
                "This needs the token, as \"Authorization: Bearer TOKEN\"."
            );
        };
}
