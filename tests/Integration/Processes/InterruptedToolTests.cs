using System.Diagnostics;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Storage;

namespace OrleansPbr.Tests.Processes;

[Collection(nameof(RealProcesses))]
public sealed class InterruptedToolTests : IDisposable
{
    private const int Keys = 50_000;

    private readonly TempFolder folder = new();

    public InterruptedToolTests()
    {
        var random = new Random(1);
        File.WriteAllLines(folder["edges.txt"], Enumerable.Range(0, Keys * 5).Select(edge => $"{edge / 5} {random.Next(Keys)}"));
    }

    private string[] Import => ["import", folder["edges.txt"], "--bunch-objects", "500"];

    public void Dispose() => folder.Dispose();

    [Fact]
    public async Task A_collection_that_is_interrupted_ends_at_once_and_leaves_a_sound_store()
    {
        await PbrAsync(Import);
        await PbrAsync("unroot", "edges");

        (await InterruptAtFirstWriteAsync("gc")).AssertFailed(1, "Cancelled.");

        Assert.InRange((await PbrAsync("verify"))["unreachable"], 1, Keys + 1);
        Assert.Equal(0, new FileInfo(folder[$"store/{StoreFiles.Log}"]).Length);
    }

    [Fact]
    public async Task A_first_import_that_is_interrupted_leaves_nothing()
    {
        (await InterruptAtFirstWriteAsync(Import)).AssertFailed(1, "Cancelled.");

        Assert.False(Directory.Exists(folder["store"]));
    }

    private async Task<Outcome> InterruptAtFirstWriteAsync(params string[] arguments)
    {
        using var tool = Programs.Start("pbr", [.. arguments, "--store", folder["store"]]);
        while (!tool.HasExited && new FileInfo(folder[$"store/{StoreFiles.Log}"]) is not { Exists: true, Length: > 0 })
        {
            await Task.Delay(10);
        }

        // The tool takes it as it does Ctrl+C, which a test run in the background would have it ignore.
        using var kill = Process.Start("sh", ["-c", $"kill -TERM {tool.Id}"]);
        var ending = Stopwatch.StartNew();
        await tool.WaitForExitAsync();
        Assert.InRange(ending.Elapsed, TimeSpan.Zero, TimeSpan.FromSeconds(8));
        return new Outcome(tool.ExitCode, await tool.StandardOutput.ReadToEndAsync(), await tool.StandardError.ReadToEndAsync());
    }

    private Task<Outcome> PbrAsync(params string[] arguments) =>
        Programs.ToolAsync([.. arguments, "--json", "--store", folder["store"]]);
}
