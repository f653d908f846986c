using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Typed;

namespace OrleansPbr.Tests.Tool;

public sealed class ShowTests
{
    [Fact]
    public async Task The_tool_prints_fields_without_the_class()
    {
        using var folder = new TempFolder();
        ObjectId id;
        await using (var store = await EmbeddedStore.OpenAsync(folder.Path))
        {
            id = await store.RunAsync(async tx =>
                tx.IdOf(
                    await tx.GetOrCreateRootAsync("root", () =>
                        new Box<(decimal, DateOnly, Item)> { Value = (1.50m, new DateOnly(2020, 1, 2), new Item()) }
                    )
                )
            );
        }

        var shown = await Programs.ToolAsync("show", id.ToString(), "--store", folder.Path);

        Assert.Matches("""Value: \{"Item1":"1.50","Item2":"2020-01-02","Item3":\{"ref":"\w+-\w+"\}\}""", shown.Output);
    }
}
