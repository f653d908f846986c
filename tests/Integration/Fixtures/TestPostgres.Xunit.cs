[assembly: AssemblyFixture(typeof(OrleansPbr.Tests.Fixtures.TestPostgres))]

namespace OrleansPbr.Tests.Fixtures;

// Apart from the rest, which the benchmarks use without xUnit.
public sealed partial class TestPostgres
{
    static partial void SkipTest() => Assert.SkipWhen(string.IsNullOrEmpty(Environment.GetEnvironmentVariable("CI")), Advice);
}
