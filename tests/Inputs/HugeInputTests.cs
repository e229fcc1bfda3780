using ParquetSharp;

namespace Strata.Tests.Inputs;

/// <summary>Small files that stand for huge ones.</summary>
public sealed class HugeInputTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData(3000, 1, "times its size")]
    [InlineData(1, 64, "row 1: column \"question\" holds over 16 MiB")]
    public async Task A_Parquet_file_is_refused_before_it_is_unpacked(int rows, int mebibytes, string cause)
    {
        var file = WriteParquet(rows, mebibytes << 20);
        var before = GC.GetTotalAllocatedBytes();
        (await StrataCli.RunAsync("inspect", "questions", file)).AssertRefused("huge.parquet", cause);
        Assert.InRange(GC.GetTotalAllocatedBytes() - before, 0, 32 << 20);
    }

    [Fact]
    public async Task A_question_of_megabytes_is_refused_by_its_length_and_not_by_the_chat_template()
    {
        var file = scratch.Write("long.jsonl", $$"""{"question": "{{new string('a', 5 << 20)}}", "answer": "b"}""");
        var result = await StrataCli.RunAsync("eval", "--model", "demo:starter", "--questions", file);
        result.AssertRefused("long.jsonl, line 1", "episode.sequence-tokens");
        Assert.DoesNotContain("template", result.Errors);
    }

    /// <summary>Every row has the same question, which the file holds once.</summary>
    private unsafe string WriteParquet(int rows, int bytes)
    {
        using var properties = new WriterPropertiesBuilder()
            .Compression(Compression.Zstd)
            .DictionaryPagesizeLimit(1 << 30)
            .DisableStatistics()
            .Build();
        using var writer = new ParquetFileWriter(scratch["huge.parquet"], [new Column<string>("question")], properties);
        using (var group = writer.AppendRowGroup())
        using (var column = (ColumnWriter<ByteArray>)group.NextColumn())
        {
            fixed (byte* text = Enumerable.Repeat((byte)'a', bytes).ToArray())
            {
                var cells = Enumerable.Repeat(new ByteArray((nint)text, bytes), rows).ToArray();
                column.WriteBatch(rows, Enumerable.Repeat<short>(1, rows).ToArray(), null, cells);
            }
        }
        writer.Close();
        return scratch["huge.parquet"];
    }
}
