namespace Strata.Search.Remote;

/// <summary>Something about an outside service that the run's owner should know.</summary>
/// <param name="Service">Its name, where this is the start or the end of a trouble that can pass; otherwise empty.</param>
internal sealed record ServiceWarning(string Text, string Service = "", bool HasPassed = false);
