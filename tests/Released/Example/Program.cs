// Trains on the demo world with a reward and strata of its own: CustomScoring demo/starter runs/custom
using CustomScoring;
using Strata.Actors.Generation;
using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Nodes;
using Strata.Actors.Rollouts;
using Strata.Actors.Runs;
using Strata.Actors.Searching;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Model.Advantages;
using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Text;
using Strata.Search.Demo;
using Strata.Search.Indexes;
using Strata.Search.Protocol;
using Strata.Search.Questions;

if (args is not [var modelPath, var folder])
{
    Console.Error.WriteLine("Usage: CustomScoring MODEL_DIR RUN_DIR");
    return 2;
}

string In(string name) => Path.Combine(Directory.CreateDirectory(folder).FullName, name);
foreach (var (name, contents) in DemoData.Files())
    File.WriteAllText(In(name), contents);
new IndexBuilder(In("corpus.jsonl"), In("index")).Build();
using var retriever = IndexFolder.Open(In("index"));

var model = ModelFolder.Open(modelPath);
var text = new EpisodeText(Tokenizer.Load(model), ChatTemplates.For(model));
var agent = new TagAgent(text, new EpisodeSettings(
    new Instructions("Search, then answer. Question: {question}"), "\nSearch, then answer.\n", MaxTurns: 4, TurnTokens: 16, InformationTokens: 64, SequenceTokens: 384));

var scoring = new Scoring(new FollowedUp(), alpha => new StratifiedAdvantage(alpha));
var trainer = new TrainerSettings(Precision.Fp32, new AdamWSettings(), new MemorySettings(), KeepsReference: true);
using var device = ComputeDevice.Open("auto");
using var learner = new Workshop(
    new PolicyFold(model, device, new LearningSettings(trainer, new Objective(), MiniBatchPrompts: 0, scoring)),
    new SavingSettings(new CheckpointFolder(In("checkpoints"), keep: 1), Every: 10, In("model"), Precision.Fp32));
using var generator = new DeviceGenerator(device, learner, text.Tokenizer, new EngineSettings(MaxSequenceTokens: 384));

var settings = new RunSettings(
    Steps: 10, Prompts: 16, Samples: 8, Seed: 1, Alpha: 0.6, LearningRate: 2e-4, WarmupRatio: 0.1, KlCoefficient: 0.001, EvaluateEvery: 0, EpisodesInFlight: 2048);
var status = await LoneRun.TrainAsync(
    "custom", JournalLocation.Sqlite(In("journal.db")), new CoordinatorSetup(settings, QuestionReader.Read(In("train.jsonl")), [], scoring, folder), learner,
    new RolloutSetup(agent, text, new ThriftyReward(), generator, retriever, new SearcherSettings(TopK: 3), new Sampling(), settings.Seed));

foreach (var step in status.Completed)
    Console.WriteLine($"step {step.Step}: reward {step.Metrics[StepMetrics.Reward]:0.00}, followed up {step.Metrics.GetValueOrDefault(StepMetrics.StratumShare(1)):P0}");
return status.Phase == RunPhase.Finished ? 0 : throw new InvalidOperationException(status.Activity);
