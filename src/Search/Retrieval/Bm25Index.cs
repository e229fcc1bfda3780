using Lucene.Net.Analysis.En;
using Lucene.Net.Analysis.TokenAttributes;
using Lucene.Net.Documents;
using Lucene.Net.Index;
using Lucene.Net.Search;
using Lucene.Net.Search.Similarities;
using Lucene.Net.Store;
using Lucene.Net.Util;
using Strata.Search.Corpus;

namespace Strata.Search.Retrieval;

/// <summary>
/// BM25 with Pyserini's defaults: English stemming and stop words, k1 0.9 and b 0.4. A document's number is its row.
/// </summary>
internal sealed class Bm25Index : IRowIndex
{
    private const LuceneVersion Version = LuceneVersion.LUCENE_48;
    private const string FolderName = "bm25";
    private const string Field = "contents";
    private const int RowsPerCommit = 50_000;
    private static readonly BM25Similarity Similarity = new(k1: 0.9f, b: 0.4f);

    private readonly EnglishAnalyzer analyzer = new(Version);
    private readonly MMapDirectory directory;
    private readonly DirectoryReader reader;
    private readonly IndexSearcher searcher;

    public Bm25Index(string folder)
    {
        directory = new MMapDirectory(Path.Combine(folder, FolderName));
        reader = DirectoryReader.Open(directory);
        searcher = new IndexSearcher(reader) { Similarity = Similarity };
    }

    public string Description => "BM25";

    /// <summary>Goes on from the last commit, if an earlier build was stopped.</summary>
    public static void Build(PassageStore passages, string folder, Action<int> progress, CancellationToken cancellation)
    {
        using var analyzer = new EnglishAnalyzer(Version);
        // The caller holds the folder's lock, and a killed process would leave Lucene's own behind.
        using var directory = new MMapDirectory(
            new DirectoryInfo(Path.Combine(folder, FolderName)),
            NoLockFactory.GetNoLockFactory()
        );
        using var writer = new IndexWriter(
            directory,
            new IndexWriterConfig(Version, analyzer)
            {
                Similarity = Similarity,
                RAMBufferSizeMB = 128,
                // Merges only neighbouring segments, which keeps documents in row order.
                MergePolicy = new LogDocMergePolicy(),
            }
        );
        var field = new Field(
            Field,
            "",
            new FieldType
            {
                IsIndexed = true,
                IsTokenized = true,
                IndexOptions = IndexOptions.DOCS_AND_FREQS,
            }
        );
        var document = new Document { field };
        for (var row = writer.MaxDoc; row < passages.Count; progress(++row))
        {
            cancellation.ThrowIfCancellationRequested();
            field.SetStringValue(passages[row].Contents);
            writer.AddDocument(document);
            if ((row + 1) % RowsPerCommit == 0)
                writer.Commit();
        }
        writer.Commit();
    }

    public RowScore[][] Search(IReadOnlyList<string> queries, int topK) =>
        [
            .. queries.Select(query =>
                searcher
                    .Search(WordsOf(query), topK)
                    .ScoreDocs.Select(hit => new RowScore(hit.Doc, hit.Score))
                    .ToArray()
            ),
        ];

    public void Dispose()
    {
        reader.Dispose();
        directory.Dispose();
        analyzer.Dispose();
    }

    /// <summary>A query is only words. It never meets Lucene's query parser.</summary>
    private BooleanQuery WordsOf(string text)
    {
        var words = new List<string>();
        using (var tokens = analyzer.GetTokenStream(Field, text))
        {
            var term = tokens.AddAttribute<ICharTermAttribute>();
            for (tokens.Reset(); tokens.IncrementToken(); )
                words.Add(term.ToString());
            tokens.End();
        }

        var query = new BooleanQuery(disableCoord: true);
        foreach (var (word, count) in words.CountBy(word => word).Take(BooleanQuery.MaxClauseCount))
            query.Add(new TermQuery(new Term(Field, word)) { Boost = count }, Occur.SHOULD);
        return query;
    }
}
