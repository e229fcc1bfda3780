using Microsoft.AspNetCore.Http;

namespace Strata.Host.Web;

internal static class Refusals
{
    /// <summary>In FastAPI's form, which Search-R1's clients know.</summary>
    public static Task RefuseAsync(this HttpContext context, int status, string detail)
    {
        context.Response.StatusCode = status;
        return context.Response.WriteAsJsonAsync(new { detail });
    }
}
