using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Typed;

namespace OrleansPbr.Tests.Tool;

public sealed class ClassesTests
{
    [StoredName("Size")]
    private enum Size
    {
        Small,
        Large,
    }

    [StoredName("Size")]
    private enum Shifted
    {
        Small,
        Medium,
        Large,
    }

    [Fact]
    public async Task The_record_and_migrations_go_through_a_backup_stay_out_of_an_export_and_can_be_forgotten()
    {
        using var folder = new TempFolder();
        var first = Path.Combine(folder.Path, "first");
        var second = Path.Combine(folder.Path, "second");
        var backup = Path.Combine(folder.Path, "backup");
        await using (var store = await EmbeddedStore.OpenAsync(first))
        {
            await store.RunAsync(async tx => tx.SetRoot("root", new Box<Size> { Value = Size.Large }));
            await store.MigrateAsync<Box<Size>>("once", _ => { });
        }

        Assert.Equal(1, (await Programs.ToolAsync("backup", backup, "--store", first, "--json"))["objects"]);
        Assert.Equal(1, (await Programs.ToolAsync("restore", backup, "--store", second, "--json"))["roots"]);
        var listed = await Programs.ToolAsync("classes", "--store", second);
        Assert.Contains("enum Size: Large = 1", listed.Output);
        Assert.Contains("migration once: 1 of 1", listed.Output);
        Assert.DoesNotContain("Large", (await Programs.ToolAsync("export", "--store", second)).Output);
        await Assert.ThrowsAsync<ClassMappingException>(() => ReadAsync(second));

        (await Programs.ToolAsync("classes", "--forget", "size", "--store", second)).AssertFailed(1, "no record of 'size'");
        await Programs.ToolAsync("classes", "--forget", "Size", "--store", second);
        await Programs.ToolAsync("classes", "--forget", "once", "--store", second);

        Assert.Equal(Shifted.Medium, await ReadAsync(second));
        Assert.Equal("", (await Programs.ToolAsync("classes", "--store", second)).Output);
    }

    private static async Task<Shifted> ReadAsync(string folder)
    {
        await using var store = await EmbeddedStore.OpenAsync(folder);
        return await store.ReadAsync(async tx => (await tx.GetRootAsync<Box<Shifted>>("root"))!.Value);
    }
}
