using System.Net;
using System.Text;
using System.Text.Json;
using Strata.Actors.Admin;
using Strata.Host.Terminal;

namespace Strata.Host.Web;

/// <summary>Sends commands to one node, and shows the replies.</summary>
internal sealed class AdminClient(HttpClient client, Uri node, TerminalOutput terminal)
{
    public async Task SendAsync(IReadOnlyList<string> words, CancellationToken cancellation)
    {
        var request = AdminTable.Parse(words);
        if (request.Command.Name == "rollback" && !Console.IsInputRedirected && !terminal.Json)
            await ConfirmRollbackAsync(request.Arguments.Whole("step", 0), cancellation);
        var reply = await PostAsync(words, cancellation);
        foreach (var row in reply.Rows)
            terminal.Result(row, text: null);
        terminal.Heading(reply.Text);
    }

    /// <summary>A script has nobody to ask, and goes ahead.</summary>
    private async Task ConfirmRollbackAsync(int? target, CancellationToken cancellation)
    {
        var status = (await PostAsync(["run", "status"], cancellation)).Rows[0];
        if (
            RollbackQuestion.For(target, status) is { } question
            && !await terminal.ConfirmAsync(question, cancellation)
        )
            throw new RunFailedException("Nothing was changed.");
    }

    private async Task<(JsonElement[] Rows, string Text)> PostAsync(
        IReadOnlyList<string> words,
        CancellationToken cancellation
    )
    {
        try
        {
            using var body = new StringContent(
                JsonSerializer.Serialize(new { words }),
                Encoding.UTF8,
                "application/json"
            );
            using var response = await client.PostAsync(new Uri(node, "admin"), body, cancellation);
            var reply = JsonElement.Parse(await response.Content.ReadAsByteArrayAsync(cancellation));
            if (response.StatusCode == HttpStatusCode.Unauthorized)
                throw new InvalidDataException(
                    "This needs the run's token. Use --run DIR or --certs DIR, or set STRATA_TOKEN to the contents "
                        + "of the run's token file."
                );
            if (!response.IsSuccessStatusCode)
            {
                var detail = reply.GetProperty("detail").ToString();
                throw response.StatusCode == HttpStatusCode.UnprocessableEntity
                    ? new InvalidDataException(detail)
                    : new RunFailedException(detail);
            }

            return ([.. reply.GetProperty("rows").EnumerateArray()], reply.GetProperty("text").ToString());
        }
        catch (Exception error) when (error is HttpRequestException or JsonException or KeyNotFoundException)
        {
            throw new RunFailedException(
                $"{node} does not answer as a Strata node ({error.GetBaseException().Message.TrimEnd('.')}). "
                    + "Is the run going, and is that its address?"
            );
        }
    }
}
