namespace OrleansPbr.Tests.Typed;

/// <summary>Alone, since the time zone is the whole process's.</summary>
[Collection(nameof(LocalTimeTests)), CollectionDefinition(nameof(LocalTimeTests), DisableParallelization = true)]
public sealed class LocalTimeTests : TypedTest
{
    [Fact]
    public async Task A_local_time_in_the_hour_that_repeats_keeps_its_instant()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "Windows takes the zone from no variable.");
        var own = Environment.GetEnvironmentVariable("TZ");
        try
        {
            SetZone("Europe/Oslo");
            DateTime[] instants = [new(2025, 10, 26, 0, 30, 0, DateTimeKind.Utc), new(2025, 10, 26, 1, 30, 0, DateTimeKind.Utc)];

            var back = await RoundTripAsync(Array.ConvertAll(instants, instant => instant.ToLocalTime()));

            Assert.Equal(back[0].Ticks, back[1].Ticks);
            Assert.Equal(instants, back.Select(local => local.ToUniversalTime()));
            SetZone("UTC");
            Assert.Equal(back, (await GetAsync<Box<DateTime[]>>()).Value);
        }
        finally
        {
            SetZone(own);
        }
    }

    private static void SetZone(string? name)
    {
        Environment.SetEnvironmentVariable("TZ", name);
        TimeZoneInfo.ClearCachedData();
    }
}
