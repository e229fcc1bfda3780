using System.Text;
using Strata.Actors.Rollouts;
using Strata.Host.Settings;
using Strata.Model.Files;
using Strata.Model.Text;
using Strata.Search.Questions;

namespace Strata.Host.Inputs;

/// <summary>
/// A model's folder, tokenizer and chat template, checked against the settings. No weights are loaded.
/// </summary>
internal sealed class PolicyFiles
{
    private readonly EpisodeSettings episode;

    /// <param name="withoutWeights">A folder of the model's other files, for a node that is sent the weights.</param>
    public PolicyFiles(StrataSettings settings, string? withoutWeights = null)
    {
        if (settings.Model.Path.Length == 0)
            throw new InvalidDataException("No model. Pass --model DIR, a Hugging Face folder.");
        episode = settings.Episode;
        Folder = ModelFolder.Open(withoutWeights ?? InputPaths.Resolve(settings.Model.Path), settings.Model.RandomSeed);
        WeightFiles = withoutWeights is null ? Folder.CheckWeightFiles() : [];
        if (episode.SequenceTokens > Folder.Config.MaxPositions)
            throw settings.Values.Invalid(
                "episode.sequence-tokens",
                $"at most {Folder.Config.MaxPositions}, the positions that {Folder.Path} has"
            );
        Text = new EpisodeText(Tokenizer.Load(Folder), ChatTemplates.For(Folder, settings.Model.ChatTemplate));
        Agent = settings.Agent.Make(Text, episode);
    }

    public ModelFolder Folder { get; }

    public IReadOnlyList<string> WeightFiles { get; }

    public EpisodeText Text { get; }

    public IAgent Agent { get; }

    /// <summary>
    /// Reads and merges question files, refusing any question that leaves the model no room to write.
    /// </summary>
    public List<Question> ReadQuestions(IEnumerable<string> paths, string encoding) =>
        [
            .. paths.SelectMany(path =>
                QuestionReader
                    .Read(InputPaths.Resolve(path), encoding)
                    .Select((question, row) => Fitting(question, $"{path}, row {row + 1}"))
            ),
        ];

    /// <summary>For playing episodes. Where servers write the turns, the folder needs no weights.</summary>
    public static PolicyFiles ToPlay(StrataSettings settings) =>
        settings.Generator.Urls.Count > 0 && settings.Model.Path.Length > 0
            ? new(settings, withoutWeights: InputPaths.Resolve(settings.Model.Path))
            : new(settings);

    public Question Fitting(Question question, string place)
    {
        // A token is at least a byte, so only a long prompt has to be counted.
        const int templateBytes = 256;
        if (
            episode
                .Instructions.For(question)
                .Sum(message => Encoding.UTF8.GetByteCount(message.Content) + templateBytes) < episode.SequenceTokens
        )
            return question;
        return Agent.Begin(question).Length is var length && length < episode.SequenceTokens
            ? question
            : throw new InvalidDataException(
                $"{place}: the prompt has {length} tokens, but episode.sequence-tokens is {episode.SequenceTokens}. "
                    + "Raise it, or shorten the question."
            );
    }
}
