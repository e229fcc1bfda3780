namespace Strata.Host.Terminal;

/// <summary>Work that could not go on, for a cause that is known and is not the user's input.</summary>
internal sealed class RunFailedException(string message) : Exception(message);
