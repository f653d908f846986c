using Microsoft.Playwright;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Processes;
using static Microsoft.Playwright.Assertions;

namespace OrleansPbr.Tests.Explorer;

/// <summary>The explorer in Chromium: the one on the PATH, or the one that PBR_TEST_CHROMIUM names.</summary>
[Collection(nameof(RealProcesses))]
public sealed class BrowserTests
{
    private const string Markup = "<script>alert(1)</script>";

    [Fact]
    public async Task An_operator_asks_why_an_object_is_here_removes_its_root_and_sees_it_go()
    {
        var chromium = FindChromium();
        using var folder = new TempFolder();
        using var silo = new SiloProcess("--store", folder["store"], "--no-auto-gc");
        await silo.StartAsync();
        await File.WriteAllLinesAsync(
            folder["edges.csv"],
            [
                "Oslo,Bergen",
                "Bergen,Bodø",
                "Bodø,Oslo",
                $"Bodø,{Markup}",
                "Nuuk,Nuuk",
                .. Enumerable.Range(0, 30).Select(i => $"Oslo,stop {i}"),
            ]
        );
        await Programs.ToolAsync(
            "import",
            folder["edges.csv"],
            "--root",
            "norway=Oslo",
            "--root",
            "north=Nuuk",
            "--bunch-objects",
            "4",
            "--gateway",
            silo.Gateway
        );
        using var playwright = await Playwright.CreateAsync();
        await using var browser = await playwright.Chromium.LaunchAsync(
            new()
            {
                ExecutablePath = chromium,
                Args = ["--disable-quic", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
            }
        );
        var page = await browser.NewPageAsync();
        var (requests, complaints) = (new List<string>(), new List<string>());
        page.Request += (_, request) => requests.Add(request.Url);
        page.Console += (_, message) => complaints.Add(message.Text);
        ILocator Card(string name) => page.GetByRole(AriaRole.Region, new() { Name = name, Exact = true });
        static Task FollowAsync(ILocator within, string text) =>
            within.GetByRole(AriaRole.Link, new() { Name = text, Exact = true }).ClickAsync();

        await page.GotoAsync(silo.Explorer.ToString());
        await Expect(Card("Objects").Locator(".figure")).ToHaveTextAsync("35");
        await FollowAsync(page.Locator("header"), "Roots");
        await FollowAsync(page.Locator("main"), "norway");
        await FollowAsync(Card("References"), "Next →");
        await Expect(Card("References").Locator("li")).ToHaveCountAsync(6);
        await FollowAsync(Card("Holders"), "Bodø");
        await FollowAsync(Card("References"), Markup);
        await FollowAsync(page.Locator("main"), "Why is this here?");

        await Expect(Card("Path from a root").Locator("li")).ToHaveTextAsync(["norway", "Oslo", "Bergen", "Bodø", Markup]);
        await Expect(page.Locator(".edge.path")).ToHaveCountAsync(4);
        await Expect(page.Locator("h1")).ToHaveTextAsync(Markup);
        await Expect(page.Locator("script")).ToHaveCountAsync(0);
        await page.SetViewportSizeAsync(360, 700);
        Assert.Equal(360, await page.EvaluateAsync<int>("document.documentElement.scrollWidth"));

        await Programs.ToolAsync("unroot", "norway", "--gateway", silo.Gateway);
        await page.ReloadAsync();
        await Expect(Card("Path from a root")).ToContainTextAsync("No root reaches it");
        await FollowAsync(page.Locator("header"), "Overview");
        await Expect(Card("Objects").Locator(".figure")).ToHaveTextAsync("35");
        await page.GetByRole(AriaRole.Button, new() { Name = "Collect now" }).ClickAsync();

        await Expect(Card("Objects").Locator(".figure")).ToHaveTextAsync("1");
        await Expect(Card("Freed").Locator(".figure")).ToHaveTextAsync("34");
        await Expect(Card("Recent collections")).ToContainTextAsync("× pbr.node");
        Assert.All(requests, url => Assert.StartsWith(silo.Explorer.ToString(), url));
        Assert.Empty(complaints);
    }

    private static string FindChromium()
    {
        const string Missing = "No Chromium: put chromium on the PATH, or set PBR_TEST_CHROMIUM.";
        var found = Environment.GetEnvironmentVariable("PBR_TEST_CHROMIUM")
            ?? (Environment.GetEnvironmentVariable("PATH") ?? "")
                .Split(Path.PathSeparator)
                .Select(folder => Path.Combine(folder, "chromium"))
                .FirstOrDefault(File.Exists);
        Assert.SkipWhen(found is null && string.IsNullOrEmpty(Environment.GetEnvironmentVariable("CI")), Missing);
        return found ?? throw new InvalidOperationException(Missing);
    }
}
