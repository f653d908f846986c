using Npgsql;
using OrleansPbr.Benchmarks.Results;
using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Collection;

/// <summary>Frees half of a million objects, against the SQL that a user would write instead.</summary>
internal static class MillionBenchmark
{
    private const string MarkAndDelete = """
        BEGIN;
        LOCK objects IN EXCLUSIVE MODE;
        WITH RECURSIVE live (id) AS (SELECT 0 UNION SELECT unnest(targets) FROM live JOIN objects USING (id))
        DELETE FROM objects WHERE NOT EXISTS (SELECT FROM live WHERE live.id = objects.id);
        COMMIT
        """;

    public static async Task RunAsync(Run run)
    {
        await using var ours = await OurStore.WatchAsync(autoGc: false);
        var database = await Peers.NewDatabaseAsync();
        await CollectAsync(ours, new HalfGarbage(run.IsTiny ? 400 : 200_000, 0.1));
        foreach (
            var (farShare, name, repeats) in (ValueTuple<double, string, int>[])[(0.01, "1%", 3), (0.1, "10%", 3), (1, "all", 1)]
        )
        {
            var graph = new HalfGarbage(run.IsTiny ? 400 : 1_000_000, farShare);
            var work = $"Collect the million, {name} far";
            for (var repeat = 0; repeat < Math.Min(repeats, run.Repeats); repeat++)
            {
                foreach (var side in run.Among(Side.OrleansPbr, Side.Sql))
                {
                    var (freeing, whole) =
                        side == Side.Sql ? await DeleteAsync(database, graph) : await CollectAsync(ours, graph);
                    run.Add(work, side, Figure.Milliseconds, freeing);
                    run.Add($"{work}, and reclaim the space", side, Figure.Milliseconds, whole);
                }
            }
        }
    }

    /// <summary>The time until the last object is freed, and until compaction has ended too.</summary>
    public static async Task<(double Freeing, double Whole)> FreeHalfAsync(OurStore ours, HalfGarbage graph)
    {
        await HalfGarbage.DropHalfAsync(ours.Store);
        await ours.Silo.ObserveAsync();
        var started = default(DateTime);
        var whole = await Run.TimeAsync(async () =>
        {
            started = DateTime.UtcNow;
            Run.Check("the count of freed objects", graph.Objects / 2, (await ours.Store.CollectAsync()).Freed);
        });
        return (((await ours.Silo.ObserveAsync()).LastFreedAt - started).TotalMilliseconds, whole);
    }

    private static async Task<(double Freeing, double Whole)> CollectAsync(OurStore ours, HalfGarbage graph)
    {
        await graph.ImportAsync(ours.Store);
        Run.Check("the count of freed objects", 0, (await ours.Store.CollectAsync()).Freed);
        var times = await FreeHalfAsync(ours, graph);
        Run.Check("the count of objects", graph.Objects / 2, (await ours.Store.GetStatisticsAsync()).Objects);
        await HalfGarbage.EmptyAsync(ours.Store);
        return times;
    }

    private static async Task<(double Freeing, double Whole)> DeleteAsync(string database, HalfGarbage graph)
    {
        await TestPostgres.ExecuteAsync(
            database,
            "DROP TABLE IF EXISTS objects; CREATE TABLE objects (id int, payload bytea, targets int[])"
        );
        await using (var connection = new NpgsqlConnection(database))
        {
            await connection.OpenAsync();
            await using var copy = await connection.BeginBinaryImportAsync("COPY objects FROM STDIN BINARY");
            foreach (var (id, payload, targets) in graph.Generate())
            {
                await copy.WriteRowAsync(default, id, payload, targets);
            }

            await copy.CompleteAsync();
        }

        await TestPostgres.ExecuteAsync(database, "ALTER TABLE objects ADD PRIMARY KEY (id)");
        await TestPostgres.ExecuteAsync(database, "VACUUM ANALYZE objects");
        var freeing = await Run.TimeAsync(() => TestPostgres.ExecuteAsync(database, MarkAndDelete));
        var reclaiming = await Run.TimeAsync(() => TestPostgres.ExecuteAsync(database, "VACUUM objects"));
        Run.Check<object?>(
            "the count of rows",
            graph.Objects / 2L,
            await TestPostgres.ExecuteAsync(database, "SELECT count(*) FROM objects")
        );
        return (freeing, freeing + reclaiming);
    }
}
