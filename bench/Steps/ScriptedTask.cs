using System.Text.Json;

namespace Strata.Bench.Steps;

/// <summary>The questions, tool, reward and recipe with which <c>strata train</c> runs a <see cref="ScriptedModel"/>.</summary>
internal static class ScriptedTask
{
    public const string Train = "train recipe.hocon --tools scripted_task.py --reward scripted_task_reward.py";

    /// <param name="settings">Lines of a recipe.</param>
    /// <param name="evenEvery">Every so many questions give all their episodes the same reward; 0 for none.</param>
    public static void Write(Bench bench, int questions, int promptTokens, int evenEvery, string settings)
    {
        foreach (var script in (string[])["scripted_task.py", "scripted_task_reward.py"])
            File.Copy(Path.Combine(AppContext.BaseDirectory, script), bench.PathOf(script));
        var random = new Random(1);
        string Row(int index) =>
            JsonSerializer.Serialize(
                new
                {
                    question = "Q"
                        + string.Concat(
                            Enumerable.Range(0, promptTokens).Select(_ => ScriptedModel.Filler(random.Next(1000)))
                        )
                        + " first",
                    answer = evenEvery > 0 && index % evenEvery == 0 ? "even" : "uneven",
                }
            );
        File.WriteAllLines(bench.PathOf("questions.jsonl"), Enumerable.Range(0, questions).Select(Row));
        File.WriteAllText(
            bench.PathOf("recipe.hocon"),
            $$"""
            include "method:grpo"
            model.path = model
            data.questions = ["questions.jsonl"]
            episode { instructions = "{question}", turn-tokens = 96, information-tokens = 512, sequence-tokens = 4096 }
            prompts.tools = "{question}"
            context.last-turn-hint = ""
            optimizer.learning-rate = 1e-6
            loss.kl = 0.001
            {{settings}}
            """
        );
    }
}
