namespace Strata.Host;

internal static class Program
{
    private static int Main(string[] arguments) => new StrataProgram().Run(arguments);
}
