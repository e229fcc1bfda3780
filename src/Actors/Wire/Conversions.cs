using Strata.Search.Questions;

namespace Strata.Actors.Wire;

public static class Conversions
{
    public static QuestionRecord ToRecord(this Question question) =>
        new()
        {
            Id = question.Id,
            Text = question.Text,
            Answers = { question.Answers },
            Source = question.Source,
            Prompt =
            {
                question.Prompt.Select(message => new MessageRecord { Role = message.Role, Content = message.Content }),
            },
        };

    public static Question ToQuestion(this QuestionRecord record) =>
        new(
            record.Id,
            record.Text,
            record.Answers,
            record.Source,
            [.. record.Prompt.Select(m => new PromptMessage(m.Role, m.Content))]
        );
}
