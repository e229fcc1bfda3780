// Turns PathQuestion's four files into what Strata needs of any task: questions, a corpus, a model, and transcripts to
// warm that model up with. Usage: PathQuestion DATA TASK FOLD
using System.Globalization;
using PathQuestion;

if (args is not [var data, var task, [>= '0' and <= '9'] foldText])
{
    Console.Error.WriteLine("Give the benchmark's folder, a folder to write, and a fold from 0 to 9.");
    return 2;
}

try
{
    var fold = new Fold(int.Parse(foldText, CultureInfo.InvariantCulture));
    var facts = new Facts(BenchmarkFiles.ReadFacts(data));
    var vocabulary = new Vocabulary(facts);
    var questions = BenchmarkFiles.ReadQuestions(data).ToLookup(question => fold.HoldsOut(question.Topic));
    List<Question> training = [.. questions[false]];
    List<Question> heldOut = [.. questions[true]];

    // The teacher and the tokenizer get the training questions' words and nothing else of them.
    var wordings = training.ConvertAll(question => vocabulary.WordsOf(question.Text));
    var teacher = new Teacher(facts, wordings);

    var folder = new TaskFolder(task);
    folder.WriteLines("train.jsonl", training.Select(question => question.AsRow()));
    folder.WriteLines("test.jsonl", heldOut.Select(question => question.AsRow()));
    folder.WriteLines("corpus.jsonl", facts.Passages());
    folder.WriteLines("lessons.jsonl", teacher.Lessons().Take(48_000));
    BlankModel.Write(folder, vocabulary, wordings.SelectMany(words => words));
    folder.Complete();

    Console.Error.WriteLine(
        $"Fold {foldText}: {training.Count:N0} questions to train on, and {heldOut.Count:N0} held out."
    );
    return 0;
}
catch (InvalidDataException error)
{
    Console.Error.WriteLine(error.Message);
    return 2;
}
