using System.Net;
using System.Text.Json.Nodes;
using Strata.Host.Settings.Security;

namespace Strata.Tests.Cluster;

public class ClusterTests
{
    [Fact]
    public async Task Four_processes_make_the_weights_of_one_and_a_rollout_node_that_joins_mid_run_does_its_share()
    {
        using var cluster = new LocalCluster(silenceSeconds: 15);
        string[] small = [.. StrataCli.Set("train.prompts=16", "train.samples=2", "data.eval=[demo:eval.jsonl]")];
        cluster.AddTrain(16, "coordinator", small);
        cluster.AddNode("learner", "learner");
        cluster.AddNode("early", "rollout");
        await cluster.UntilAsync(() => cluster.Steps >= 1);
        await cluster.WhilePausedAsync(() =>
        {
            cluster.AddNode("late", "rollout");
            return cluster.UntilAsync(() => cluster.IsHosting("late"));
        });

        var summary = (await cluster[LocalCluster.Train].ExitAsync()).Last;
        string[] alone = [.. StrataCli.SmallDemo(cluster.Files["alone"], 16), .. small, "--set", "threads=1"];
        var expected = (await StrataCli.RunAsync(alone)).Last;
        Assert.All((string[])["weights_sha256", "em_before", "em_after"], name =>
            Assert.Equal($"{expected[name]}", $"{summary[name]}")
        );
        Directory.Delete(cluster.Files["alone"], recursive: true);
        Assert.All((string[])["early", "late"], node =>
            Assert.True(cluster.Log(node, "Reported").Count(line => $"{line}".Contains("-train-")) > 50)
        );
        await cluster.AuditAsync();

        var written = Directory
            .GetFiles(cluster.Files.Root, "*", SearchOption.AllDirectories)
            .Where(file => Path.GetFileName(file) != "token")
            .Select(File.ReadAllText)
            .Concat(cluster.Names.Select(name => cluster[name].Output + cluster[name].Errors));
        var token = File.ReadAllText(Path.Combine(cluster.Run, "token")).Trim();
        Assert.DoesNotContain(written, text =>
            text.Contains(Postgres.Password, StringComparison.Ordinal) || text.Contains(token, StringComparison.Ordinal)
        );
    }

    [Fact]
    public async Task Only_a_node_with_the_clusters_certificate_joins_and_only_its_token_gets_weights()
    {
        using var cluster = new LocalCluster();
        foreach (var name in (string[])["ours", "theirs"])
            (await StrataCli.RunAsync("certs", "--out", cluster.Files[name])).Succeeded();
        var theirs = ClusterCertificates.Load(cluster.Files["theirs"]);
        string[] ours = ["--certs", cluster.Files["ours"]];
        cluster.AddTrain(100_000, "coordinator,rollout", [.. ours, "--set", "lora.rank=2"]);
        cluster.AddNode("member", "learner", ours);
        cluster.AddNode("bare", "rollout");
        cluster.AddNode("foreign", "rollout", ["--certs", cluster.Files["theirs"]]);
        await cluster.UntilAsync(() =>
            cluster.Steps >= 1
            && cluster["bare"].Errors.Contains("Not in a cluster")
            && cluster["foreign"].Errors.Contains("Not in a cluster")
        );
        Assert.False(cluster.IsHosting("bare") || cluster.IsHosting("foreign"));
        Assert.True(await TlsProbe.IsAcceptedAsync(cluster.Seed, ClusterCertificates.Load(cluster.Files["ours"]).Node));
        Assert.False(await TlsProbe.IsAcceptedAsync(cluster.Seed, theirs.Node));
        Assert.False(await TlsProbe.IsAcceptedAsync(cluster.Seed, certificate: null));

        cluster[LocalCluster.Train].Signal("STOP");
        var server = new Uri((string)JsonNode.Parse(cluster["member"].Output.Split('\n')[0])!["http"]!);
        var newest = new DirectoryInfo(Path.Combine(cluster.Run, "published"))
            .GetFiles()
            .Where(file => file.Extension != ".partial")
            .MaxBy(file => file.LastWriteTimeUtc)!;
        async Task<HttpStatusCode> StatusAsync(string? token)
        {
            using var client = new Protection(cluster.Files["ours"], insecure: false).Client(token);
            if (token == "")
                client.DefaultRequestHeaders.Authorization = null;
            return (await client.GetAsync(new Uri(server, $"weights/{newest.Extension[1..]}"))).StatusCode;
        }
        Assert.Equal("https", server.Scheme);
        Assert.Equal(
            [HttpStatusCode.OK, HttpStatusCode.Unauthorized, HttpStatusCode.Unauthorized],
            await Task.WhenAll(StatusAsync(null), StatusAsync(""), StatusAsync(theirs.Token))
        );
    }

    [Fact]
    public async Task A_gigabyte_of_weights_reaches_a_rollout_node_and_no_node_is_marked_unreachable()
    {
        using var cluster = new LocalCluster(silenceSeconds: 15);
        var model = cluster.Files.CopyFolder(TinyModels.Starter.Path, "model");
        var config = JsonNode.Parse(File.ReadAllText(Path.Combine(model, "config.json")))!;
        (config["hidden_size"], config["intermediate_size"]) = (2048, 11_008);
        cluster.Files.Write("model/config.json", config.ToJsonString());
        string[] settings =
        [
            "model.random-weights=true",
            "loss.kl=0",
            "train.prompts=1",
            "train.samples=1",
            "episode.turn-tokens=1",
            "episode.max-turns=0",
        ];
        cluster.AddTrain(100, "coordinator,learner", ["--model", model, .. StrataCli.Set(settings)]);
        cluster.AddNode("rollout", "rollout");

        await cluster.UntilAsync(() => cluster.Steps >= 1);
        Assert.True(
            new DirectoryInfo(Path.Combine(cluster.Run, "published")).GetFiles().Max(file => file.Length) > 1 << 30
        );
        Assert.InRange((double)StrataCli.Metrics(cluster.Run)[0]["actor/sampler_gap"]!, -1e-3, 1e-3);
        Assert.NotEmpty(cluster.Log(LocalCluster.Train, "is JOINING"));
        Assert.All(cluster.Names, name => Assert.Empty(cluster.Log(name, "UNREACHABLE")));
    }

    [Theory]
    [InlineData("A cluster cannot share a SQLite journal", "train", "demo", "--listen", "127.0.0.1:0")]
    [InlineData(
        "cannot open the journal",
        "train",
        "demo",
        "--journal",
        "Host=/nonexistent;Username=u;Password=hidden"
    )]
    [InlineData("not PostgreSQL's", "train", "demo", "--journal", "mysql://u:hidden@127.0.0.1/d")]
    [InlineData("--insecure", "serve-search", "--corpus", "demo:corpus.jsonl", "--listen", "0.0.0.0:0")]
    [InlineData("--insecure", "node", "--listen", "127.0.0.1:0", "--http", "0.0.0.0:0")]
    [InlineData("unknown role", "node", "--roles", "gpu", "--listen", "127.0.0.1:0")]
    [InlineData("--join", "node", "--roles", "rollout")]
    public async Task A_setup_that_cannot_work_or_is_not_safe_is_refused(string cause, params string[] command)
    {
        var result = await StrataCli.RunAsync(command);
        result.AssertRefused(cause);
        Assert.DoesNotContain("hidden", result.Errors);
    }
}
