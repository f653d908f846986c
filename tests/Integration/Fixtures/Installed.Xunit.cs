[assembly: AssemblyFixture(typeof(OrleansPbr.Tests.Fixtures.TestPostgres))]

namespace OrleansPbr.Tests.Fixtures;

// Apart from the rest, which the benchmarks use without xUnit.
internal static partial class Installed
{
    static partial void SkipTest(string advice) =>
        Assert.SkipWhen(string.IsNullOrEmpty(Environment.GetEnvironmentVariable("CI")), advice);
}
