using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Processes;

public sealed class RandomModelTests
{
    [Fact]
    public async Task Random_graphs_of_random_classes_load_equal_after_the_allowed_changes_and_in_a_second_process()
    {
        var outcome = await Programs.RunAsync("OrleansPbr.Models", "1", "40");

        Assert.Equal("40 seeds, 0 failures", (outcome.Output + outcome.Error).Trim());
    }
}
