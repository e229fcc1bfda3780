namespace Strata.Search.Remote;

/// <summary>Quotes a server's reply in an error.</summary>
internal static class ServerReplies
{
    /// <summary>A key is hidden before the text is cut, or a part of it could be left.</summary>
    public static string Excerpt(string body, int maxLength = 200)
    {
        var line = ApiKeys.Hide(body).ReplaceLineEndings(" ");
        return line[..Math.Min(line.Length, maxLength)];
    }
}
