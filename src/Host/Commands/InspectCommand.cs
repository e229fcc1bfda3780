using System.CommandLine;
using Strata.Host.Inputs;
using Strata.Host.Settings;

namespace Strata.Host.Commands;

internal static class InspectCommand
{
    private const int RowsShown = 5;

    public static Command Create() =>
        new("inspect", "Show how a file or model is read.")
        {
            OfFile("questions", "Show a question file. With --json, every row.", Questions, SettingFlag.Protocol),
            OfFile("corpus", "Show a corpus. With --json, every passage.", Corpus),
            InspectModelCommand.Create(),
            InspectPromptCommand.Create(),
        };

    private static Command OfFile(
        string name,
        string description,
        Action<Invocation, DataReader, string> show,
        params SettingFlag[] more
    )
    {
        var file = new Argument<string>("FILE");
        var command = new Command(name, description) { file };
        var options = new SettingOptions(command, [SettingFlag.Encoding, .. more]);
        return command.Runs(call =>
            show(call, new DataReader(call, call.SettingsOf(options.Read(call))), call.Get(file))
        );
    }

    private static void Questions(Invocation call, DataReader data, string path)
    {
        var questions = data.Questions([path]).Read();
        foreach (var (index, q) in questions.Index())
        {
            call.Terminal.Result(
                new
                {
                    q.Id,
                    Question = q.Text,
                    q.Answers,
                    q.Source,
                    OwnPrompt = q.Prompt.Count > 0,
                    Prompt = q.StoredPrompt,
                },
                index < RowsShown ? $"{q.Id} [{q.Source}] {q.Text}\n    {string.Join(" | ", q.Answers)}" : null
            );
        }
        var sources = questions
            .CountBy(question => question.Source)
            .Select(source => $"{source.Key} {source.Value:N0}");
        call.Terminal.Text(
            $"{questions.Count:N0} questions ({string.Join(", ", sources)}); "
                + $"{questions.Count(q => q.Prompt.Count > 0):N0} use their own prompt."
        );
    }

    private static void Corpus(Invocation call, DataReader data, string path)
    {
        long count = 0;
        foreach (var passage in data.Corpus(path).Read(onSkipped: call.Terminal.Warn).Where(passage => !passage.IsGap))
        {
            call.Interrupted.ThrowIfCancellationRequested();
            call.Terminal.Result(
                new
                {
                    passage.Id,
                    passage.Title,
                    passage.Text,
                },
                count++ < RowsShown ? $"{passage.Id} {passage.Title}\n    {passage.Text}" : null
            );
        }
        call.Terminal.Text($"{count:N0} passages.");
    }
}
