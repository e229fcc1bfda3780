using Strata.Search.Remote;

namespace Strata.Search.Rewards.Outside;

/// <summary>Whose fault it is that a call gave no score.</summary>
internal enum Blame
{
    /// <summary>The reward was asked, and cannot score this episode.</summary>
    Episode,

    /// <summary>The reward could not be asked.</summary>
    Outage,

    /// <summary>Either, as when a worker dies or a server answers 500.</summary>
    Unknown,
}

/// <param name="message">One line.</param>
internal sealed class RewardException(Blame blame, string message) : Exception(ApiKeys.Hide(message))
{
    public Blame Blame => blame;

    /// <summary>Python's, where there is one.</summary>
    public string Traceback
    {
        get;
        init => field = ApiKeys.Hide(value.TrimEnd());
    } = "";

    public string WithTraceback => $"{Message}\n{Traceback}".TrimEnd();
}
