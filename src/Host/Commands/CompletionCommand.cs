using System.CommandLine;

namespace Strata.Host.Commands;

/// <summary>Each script asks the program itself what may come next, so it never goes out of date.</summary>
internal static class CompletionCommand
{
    private static readonly Dictionary<string, string> Scripts = new()
    {
        ["bash"] = """
            _strata() {
              mapfile -t COMPREPLY < <(compgen -W "$(strata "[suggest:$COMP_POINT]" "$COMP_LINE" 2>/dev/null)" -- "${COMP_WORDS[COMP_CWORD]}")
            }
            complete -o default -F _strata strata
            """,
        ["zsh"] = """
            _strata() {
              local line="${words[1,CURRENT]}"
              compadd -- ${(f)"$(strata "[suggest:${#line}]" "$line" 2>/dev/null)"} || _files
            }
            compdef _strata strata
            """,
        ["fish"] = """
            complete -c strata -a '(set -l line (commandline -cp); strata "[suggest:"(string length -- $line)"]" $line 2>/dev/null)'
            """,
    };

    public static Command Create()
    {
        var shell = new Argument<string>("SHELL") { Description = "The shell." };
        shell.AcceptOnlyFromAmong([.. Scripts.Keys]);
        return new Command("completion", "Print a completion script. In bash: source <(strata completion bash)")
        {
            shell,
        }.Runs(call => call.Terminal.Result(new { Script = Scripts[call.Get(shell)] }, Scripts[call.Get(shell)]));
    }
}
