using System.Data.Common;

namespace Strata.Actors.Journal;

/// <summary>Statements that SQLite and PostgreSQL both take. The values are called @0, @1 and so on.</summary>
internal static class Sql
{
    public static object? Scalar(this DbConnection connection, string sql, params object[] values)
    {
        using var command = connection.Command(sql, values);
        return command.ExecuteScalar();
    }

    public static int Execute(this DbConnection connection, string sql, params object[] values)
    {
        using var command = connection.Command(sql, values);
        return command.ExecuteNonQuery();
    }

    /// <summary>The same reader is given for each row, so take its values before asking for the next.</summary>
    public static IEnumerable<DbDataReader> Rows(this DbConnection connection, string sql, params object[] values)
    {
        using var command = connection.Command(sql, values);
        using var row = command.ExecuteReader();
        while (row.Read())
            yield return row;
    }

    private static DbCommand Command(this DbConnection connection, string sql, object[] values)
    {
        var command = connection.CreateCommand();
        command.CommandText = sql;
        foreach (var (index, value) in values.Index())
        {
            var parameter = command.CreateParameter();
            parameter.ParameterName = $"@{index}";
            parameter.Value = value;
            command.Parameters.Add(parameter);
        }
        return command;
    }
}
