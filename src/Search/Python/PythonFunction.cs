using System.Security.Cryptography;
using System.Text;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Strata.Search.Files;

namespace Strata.Search.Python;

/// <summary>A function in a user's file. The file is read once, so an edit does not reach a run under way.</summary>
internal sealed partial record PythonFunction(string Path, string Name, string Source)
{
    public const string ModulePrefix = "pkg://";

    public string Sha256 => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(Source)));

    /// <summary>The module's full name, if the user has given that.</summary>
    public string? Module { get; private init; }

    /// <summary>Reads <c>FILE.py[:FUNCTION]</c>, or verl's <c>pkg://MODULE[:FUNCTION]</c>.</summary>
    /// <param name="usual">The function's name, where none is given.</param>
    /// <returns>Null for any other text.</returns>
    public static (string Path, string Function)? NamedIn(string text, string usual) =>
        Named().Match(text) is { Success: true, Groups: [_, var path, var function] }
            ? (path.Value, function.Success ? function.Value : usual)
            : null;

    /// <summary>For verl's <c>pkg://</c>: has Python say which file the module is.</summary>
    public static PythonFunction Find(string module, string name, string python)
    {
        const string locate = "import importlib.util, sys; print(importlib.util.find_spec(sys.argv[1]).origin)";
        using var process = PythonWorker.Start(python, "reward", hidesKeys: false, "-c", locate, module);
        var errors = process.StandardError.ReadToEndAsync();
        var path = process.StandardOutput.ReadToEnd().TrimEnd().Split('\n')[^1];
        process.WaitForExit();
        if (process.ExitCode == 0 && path.EndsWith(".py", StringComparison.Ordinal))
            return Read(path, name) with { Module = module };
        var cause = errors.Result.TrimEnd().Split('\n')[^1];
        throw new InvalidDataException(
            $"{ModulePrefix}{module}: {python} finds no file of that module. Start in the folder that holds it, add "
                + $"that to PYTHONPATH, or give the file's path.{(cause.Contains("'origin'") ? "" : $" {cause}")}".TrimEnd()
        );
    }

    public static PythonFunction Read(string path, string name)
    {
        using var file = new StreamReader(InputFile.Open(path), new UTF8Encoding(false, throwOnInvalidBytes: true));
        try
        {
            return new PythonFunction(System.IO.Path.GetFullPath(path), name, file.ReadToEnd());
        }
        catch (DecoderFallbackException error)
        {
            throw new InvalidDataException($"{path}: it is not UTF-8. Save it as that.", error);
        }
    }

    /// <summary>What a worker is told, to load it.</summary>
    public JsonObject Order(params (string Name, JsonNode? Value)[] more) =>
        new(more.Select(field => KeyValuePair.Create(field.Name, field.Value)))
        {
            ["path"] = Path,
            ["source"] = Source,
            ["module"] = Module,
            ["function"] = Name,
        };

    public override string ToString() => $"{Name} in {Path}";

    [GeneratedRegex(@"\A(.+\.py|pkg://[\w./]+)(?::(\w+))?\z", RegexOptions.IgnoreCase)]
    private static partial Regex Named();
}
