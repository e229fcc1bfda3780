namespace Strata.Tests;

/// <summary>Within a project, folders stand on floors, and a folder uses only those below it.</summary>
public class FloorTests
{
    /// <summary>
    /// The uses that go upwards. Each is in the signature of a released type, whose full name cannot change.
    /// </summary>
    private static readonly (string Project, string From, string To, string Reason)[] Forced =
    [
        ("Model", "Transformer", "Files", "Weights has a ModelConfig, and ModelFolder loads Weights."),
        (
            "Actors",
            "Journal",
            "Replaying",
            "JournalReader returns TrainedEpisode, and RunHistory takes a JournalReader."
        ),
        ("Actors", "Learning", "Replaying", "Recovery takes a RunHistory, and Verifier takes a PolicyFold."),
    ];

    private static readonly string[] FloorsOfHost =
    [
        "Terminal",
        "Settings",
        "Inputs",
        "Web",
        "Running",
        "Lab",
        "Commands",
        "",
    ];

    [Theory]
    [InlineData("Model")]
    [InlineData("Search")]
    [InlineData("Actors")]
    [InlineData("Host")]
    public void No_folders_go_round_in_a_circle_but_those_that_released_types_force(string project)
    {
        var uses = new FolderGraph(project).Uses;
        var forced = Forced.Where(use => use.Project == project).Select(use => (use.From, use.To)).ToList();
        Assert.NotEmpty(uses);
        Assert.Equal("", string.Join(", ", FolderGraph.InCircles([.. uses.Except(forced)])));
        Assert.Subset(FolderGraph.InCircles(uses).ToHashSet(), forced.ToHashSet());
    }

    [Fact]
    public void Every_folder_of_the_host_is_on_a_floor_and_uses_none_above_it()
    {
        static int FloorOf(string folder) => Array.IndexOf(FloorsOfHost, folder.Split('.')[0]);
        Assert.All(new FolderGraph("Host").Uses, use => Assert.InRange(FloorOf(use.To), 0, FloorOf(use.From)));
    }

    [Fact]
    public void The_actors_plumbing_stands_on_the_wire_types_alone()
    {
        var ofGroundFloor = new FolderGraph("Actors").Uses.Where(use => use.From is "Plumbing" or "Wire");
        Assert.Equal([("Plumbing", "Wire")], ofGroundFloor);
    }
}
