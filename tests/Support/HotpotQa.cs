using System.Text.Json.Nodes;

namespace Strata.Tests.Support;

/// <summary>500 of HotpotQA's questions and their paragraphs, as a test of retrieval.</summary>
internal static class HotpotQa
{
    public static string Corpus => TestSetup.Data("corpus/hotpotqa_dev_500.jsonl");

    public static List<HashSet<string>> GoldTitles =>
        [
            .. File.ReadLines(Questions)
                .Select(line =>
                    JsonNode.Parse(line)!["supporting_facts"]!.AsArray().Select(fact => (string)fact![0]!).ToHashSet()
                ),
        ];

    private static string Questions => TestSetup.Data("questions/hotpotqa_dev_500.jsonl");

    /// <returns>For each question, the titles of its three best hits.</returns>
    public static async Task<List<HashSet<string>>> TitlesFoundAsync(params string[] source) =>
        (await StrataCli.RunAsync(["search", "--questions", Questions, "--json", .. source])).Rows.ConvertAll(row =>
            row["hits"]!.AsArray().Select(hit => (string)hit!["title"]!).ToHashSet()
        );

    public static double Recall(List<HashSet<string>> wanted, List<HashSet<string>> found) =>
        wanted.Zip(found, (w, f) => (double)w.Count(f.Contains) / w.Count).Average();
}
