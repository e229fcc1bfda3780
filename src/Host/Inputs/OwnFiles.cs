using System.Text.RegularExpressions;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Search.Files;
using Strata.Search.Indexes;

namespace Strata.Host.Inputs;

/// <summary>Keeps a command from writing over its inputs, or over a part of any run, model or index.</summary>
internal static partial class OwnFiles
{
    /// <summary>A file that marks a folder, what such a folder is, and the paths in it that are its own.</summary>
    private static readonly (string Marker, string Kind, Regex Parts)[] Folders =
    [
        ("run.hocon", "run", RunParts()),
        ("config.json", "model", ModelParts()),
        ("adapter_config.json", "model", ModelParts()),
        ("index.json", "index", IndexParts()),
    ];

    public static void RequireNoInput(string output, StrataSettings settings)
    {
        RequireUnowned(output);
        string[] written = [RealPath(output), RealPath(WholeFile.PartialOf(output))];
        var named = settings
            .Data.Questions.Concat(settings.Data.Evaluation)
            .Concat(SearchedBy(settings.Search))
            .Concat(settings.Tools.Files)
            .Concat(settings.Credit.Files)
            .Append(settings.Agent.Outside?.File?.Path ?? "")
            .Append(settings.Reward.File?.Path ?? "");
        var inputs = named
            .Where(path => path.Length > 0)
            .Select(InputPaths.Resolve)
            .SelectMany(FilesOf)
            .Concat(settings.Values.Files);
        if (inputs.FirstOrDefault(input => written.Contains(RealPath(input))) is { } same)
            throw new InvalidDataException(
                $"{output}: writing this would overwrite the input {same}. Choose another file."
            );
        var certificates = settings.Values.Text("security.certs");
        if (certificates.Length > 0 && File.Exists(output) && IsWithin(output, certificates))
            throw new InvalidDataException($"{output}: it is among the cluster's certificates. Choose another file.");
    }

    public static void RequireUnowned(string output)
    {
        if (!File.Exists(output))
            return;
        // A model in the Hugging Face cache is a folder of links, so the path counts both as given and as followed.
        foreach (var path in new[] { Path.GetFullPath(output), RealPath(output) })
        {
            for (var folder = Path.GetDirectoryName(path); folder is not null; folder = Path.GetDirectoryName(folder))
            {
                var within = Path.GetRelativePath(folder, path).Replace('\\', '/');
                var owner = Folders.FirstOrDefault(known =>
                    known.Parts.IsMatch(within) && File.Exists(Path.Combine(folder, known.Marker))
                );
                if (owner.Kind is not null)
                    throw new InvalidDataException(
                        $"{output}: writing this would overwrite a part of the {owner.Kind} in {folder}. "
                            + "Choose another file."
                    );
            }
        }
    }

    public static bool IsWithin(string path, string folder) =>
        (RealPath(path) + Path.DirectorySeparatorChar).StartsWith(
            RealPath(folder) + Path.DirectorySeparatorChar,
            StringComparison.Ordinal
        );

    /// <summary>An index may use an encoder and vectors that lie elsewhere.</summary>
    private static IEnumerable<string> SearchedBy(SearchChoice search)
    {
        var index = search.Index.Length > 0 ? IndexManifest.ReadIfPresent(InputPaths.Resolve(search.Index)) : null;
        return [search.Corpus, search.Encoder.Folder, index?.Faiss ?? "", index?.Encoder?.Folder ?? ""];
    }

    /// <summary>A run's inputs need not still be there for it to be replayed.</summary>
    private static List<string> FilesOf(string path)
    {
        try
        {
            return FileSet.All(path);
        }
        catch (InvalidDataException)
        {
            return [];
        }
    }

    /// <summary>With every link on the way followed.</summary>
    private static string RealPath(string path)
    {
        var full = Path.TrimEndingDirectorySeparator(Path.GetFullPath(path));
        if (Path.GetDirectoryName(full) is not { } parent)
            return full;
        var entry = new FileInfo(Path.Combine(RealPath(parent), Path.GetFileName(full)));
        return entry.LinkTarget is null
            ? entry.FullName
            : RealPath(entry.ResolveLinkTarget(returnFinalTarget: true)!.FullName);
    }

    [GeneratedRegex(
        @"\A(run\.\w+|journal\.db.*|(metrics|evaluations)\.jsonl|address|token|(owner|position|status)\.json"
            + @"|(checkpoints|best|logs|coordinators|tensorboard)/.*)\z"
    )]
    private static partial Regex RunParts();

    [GeneratedRegex(
        @"\A[^/]*(\.safetensors.*|\.onnx.*|config\.json|tokenizer\.\w+|tokens(_map)?\.json"
            + @"|vocab\.\w+|merges\.txt|\.jinja)\z"
    )]
    private static partial Regex ModelParts();

    [GeneratedRegex(@"\A(index\.json|passages\.(bin|offsets)|vectors\.faiss|graph\.usearch|bm25/.*)\z")]
    private static partial Regex IndexParts();
}
