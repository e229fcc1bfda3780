using System.CommandLine;
using System.Text.Json.Nodes;
using Strata.Actors.Crediting;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Advantages;
using Strata.Search.Files;
using Strata.Search.Remote;

namespace Strata.Host.Commands;

internal static class AdvantagesCommand
{
    public static Command Create()
    {
        var file = new Argument<string>("FILE") { Description = "JSON Lines of prompt, reward and searches." };
        var command = new Command("advantages", "Compute Stratified GRPO's advantages for any trainer's rollouts.")
        {
            file,
        };
        var options = new SettingOptions(
            command,
            [SettingFlag.Alpha, SettingFlag.Advantage, SettingFlag.Strata, SettingFlag.Encoding]
        );
        return command.Runs(call => RunAsync(call, call.Reviewed(call.SettingsOf(options.Read(call))), call.Get(file)));
    }

    private static async Task RunAsync(Invocation call, StrataSettings settings, string path)
    {
        var terminal = call.Terminal;
        var bins = settings.Scoring.Strata as SearchBins;
        if (bins is null && settings.Scoring.Strata is not (SearchCount or GivenStratum))
            terminal.Warn(
                "--set advantage.strata has no effect: a file of rollouts has only their searches, which can be put in bins."
            );
        int StratumOf(Row row) => bins?.StratumOf(SearchesOf(row)) ?? SearchesOf(row);
        var rows = RowReader
            .Read(path, new RowLayout(["reward"]) { Cancellation = call.Interrupted }, settings.Data.Encoding)
            .Select(row =>
                (Row: row, Prompt: PromptOf(row), Outcome: new Outcome(row.Number("reward"), StratumOf(row)))
            )
            .ToList();
        var groups = rows.Index().GroupBy(row => row.Item.Prompt).ToList();
        using var rule = await new CreditSource(call, settings).OpenAsync(call.Interrupted);
        var credits = new Credit?[rows.Count];
        foreach (var group in groups.Where(_ => rule is not null))
        {
            var given = await CreditsAsync(
                rule!,
                settings,
                [.. group.Select(row => (row.Item.Row, row.Item.Outcome))],
                call.Interrupted
            );
            foreach (var (row, credit) in group.Zip(given))
                credits[row.Index] = credit;
        }
        Outcome OutcomeAt(int index) =>
            credits[index] is { HasStratum: true } given
                ? rows[index].Outcome with
                {
                    Stratum = given.Stratum,
                }
                : rows[index].Outcome;
        var estimates = settings
            .Scoring.EstimatorFor(settings.Run.Alpha)
            .Estimate([.. groups.Select(group => group.Select(row => OutcomeAt(row.Index)).ToList())]);
        var advantages = groups
            .SelectMany(group => group)
            .Zip(estimates.SelectMany(group => group))
            .ToDictionary(pair => pair.First.Index, pair => pair.Second);

        terminal.Heading("advantage   reward  searches  prompt");
        foreach (var (index, (row, prompt, outcome)) in rows.Index())
        {
            var advantage = credits[index] is { HasAdvantage: true } own ? own.Advantage : advantages[index];
            var scored = row.With(("advantage", advantage));
            if (credits[index]?.TurnAdvantages is [_, ..] ofTurns)
                scored["turn_advantages"] = new JsonArray([.. ofTurns.Select(JsonNode? (turn) => turn)]);
            terminal.Result(scored, $"{advantage, 9:0.0000} {outcome.Reward, 8:0.###} {SearchesOf(row), 9}  {prompt}");
        }
    }

    /// <summary>The user's functions are given each row whole.</summary>
    private static async Task<List<Credit>> CreditsAsync(
        CreditRule rule,
        StrataSettings settings,
        List<(Row Row, Outcome Outcome)> group,
        CancellationToken cancellation
    )
    {
        var episodes = group.ConvertAll(one =>
        {
            var episode = one.Row.With(("reward", one.Outcome.Reward));
            episode["searches"] = SearchesOf(one.Row);
            return episode;
        });
        try
        {
            var plan = new StepPlan { Alpha = settings.Run.Alpha };
            return await rule.CreditsAsync(plan, episodes, at => group[at].Outcome.Stratum, cancellation);
        }
        catch (ServiceBrokenException failure)
        {
            throw new RunFailedException($"{group[0].Row.Place}: {failure.Message}");
        }
    }

    /// <summary>Any JSON value may name a prompt, a list of messages included.</summary>
    private static string PromptOf(Row row) =>
        row.Find("prompt") is { } prompt
            ? row.TextOf(prompt) ?? prompt.GetRawText()
            : throw row.Missing("prompt", "prompt");

    private static int SearchesOf(Row row) =>
        row.Number("searches") is >= 0 and <= int.MaxValue and var count && double.IsInteger(count)
            ? (int)count
            : throw row.Error($"\"searches\" is {row.Text("searches")}. Give a whole number, 0 or more.");
}
