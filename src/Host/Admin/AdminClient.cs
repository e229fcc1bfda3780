using System.Net;
using System.Text;
using System.Text.Json;
using Strata.Actors.Admin;
using Strata.Host.CommandLine;

namespace Strata.Host.Admin;

/// <summary>Sends commands to one node, and shows the replies.</summary>
internal sealed class AdminClient(HttpClient client, Uri node, Terminal terminal)
{
    public async Task SendAsync(IReadOnlyList<string> words, CancellationToken cancellation)
    {
        AdminTable.Parse(words);
        try
        {
            using var body = new StringContent(JsonSerializer.Serialize(new { words }), Encoding.UTF8, "application/json");
            using var response = await client.PostAsync(new Uri(node, "admin"), body, cancellation);
            var reply = JsonElement.Parse(await response.Content.ReadAsByteArrayAsync(cancellation));
            if (response.StatusCode == HttpStatusCode.Unauthorized)
                throw new InvalidDataException("This needs the run's token. Use --run DIR or --certs DIR, or set STRATA_TOKEN to the contents of the run's token file.");
            if (!response.IsSuccessStatusCode && reply.GetProperty("detail").ToString() is var detail)
                throw response.StatusCode == HttpStatusCode.UnprocessableEntity ? new InvalidDataException(detail) : new RunFailedException(detail);

            foreach (var row in reply.GetProperty("rows").EnumerateArray())
                terminal.Result(row, text: null);
            terminal.Heading(reply.GetProperty("text").ToString());
        }
        catch (Exception error) when (error is HttpRequestException or JsonException or KeyNotFoundException)
        {
            throw new RunFailedException($"{node} does not answer as a Strata node ({error.GetBaseException().Message.TrimEnd('.')}). Is the run going, and is that its address?");
        }
    }
}
