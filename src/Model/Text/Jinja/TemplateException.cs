namespace Strata.Model.Text.Jinja;

/// <summary>A template is wrong, has raised an error of its own, or needs more of Jinja than is here.</summary>
internal sealed class TemplateException(string message, int line = 0) : Exception(message)
{
    /// <summary>From 1; 0 until the statement that failed is known.</summary>
    public int Line { get; } = line;

    public static TemplateException Unsupported(string what) => new($"{what} is not supported");
}
