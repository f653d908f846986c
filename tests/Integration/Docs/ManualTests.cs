using System.Net;
using System.Text.RegularExpressions;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Processes;

namespace OrleansPbr.Tests.Docs;

[Collection(nameof(RealProcesses))]
public sealed partial class ManualTests : IDisposable
{
    private readonly TempFolder folder = new();

    public static TheoryData<string> Pages =>
        ["README.md", .. Directory.GetFiles(In("docs"), "*.md").Select(page => $"docs/{Path.GetFileName(page)}")];

    public static TheoryData<string> PagesWithCommands =>
        [.. Pages.Select(row => row.Data).Where(page => Blocks(page, "sh").Any())];

    public void Dispose() => folder.Dispose();

    [Fact]
    public void Every_block_of_CSharp_is_part_of_a_sample_or_a_test_that_runs()
    {
        static string Unindented(string code) => string.Join('\n', code.Split('\n').Select(line => line.Trim()));
        string[] programs =
        [
            "samples/QuickStart/Program.cs",
            "samples/Documents/Program.cs",
            "tests/Integration/Docs/ManualExamples.cs",
            "tests/Integration/Typed/MusicShop.cs",
        ];
        var code = Unindented(string.Concat(programs.Select(program => File.ReadAllText(In(program)))));

        // tests/recipes runs the blocks of that page.
        var blocks = Pages
            .Where(page => page.Data != "docs/operations.md")
            .SelectMany(page => Fence().Matches(File.ReadAllText(In(page.Data))));

        Assert.Equal(["csharp", "mermaid", "sh"], blocks.Select(block => block.Groups[1].Value).Distinct().Order());
        Assert.All(Pages.SelectMany(page => Blocks(page.Data, "csharp")), block => Assert.Contains(Unindented(block), code));
    }

    [Theory]
    [MemberData(nameof(PagesWithCommands))]
    public async Task Every_command_works(string page)
    {
        var silos = new List<SiloProcess>();
        var connection = new Lazy<Task<string>>(TestPostgres.CreateDatabaseAsync);
        try
        {
            foreach (
                var line in Blocks(page, "sh")
                    .SelectMany(block => block.Split('\n', StringSplitOptions.RemoveEmptyEntries))
                    .Where(line => line != "dotnet test")
            )
            {
                // Only the ports differ from the page: the usual ones may be taken.
                var words = Port().Replace(line, "").Replace("dotnet run --project Cli --", "pbr").Split(' ');
                for (var i = 1; i < words.Length; i++)
                {
                    words[i] =
                        words[i] == "\"$CONNECTION\"" ? await connection.Value
                        : words[i - 1] == "--gateway" ? string.Join(',', silos.Select(silo => silo.Gateway))
                        : File.Exists(In(words[i])) ? In(words[i])
                        : words[i];
                }

                if (words is ["dotnet", "run", "--project", "Silo", .. var options])
                {
                    silos.Add(new SiloProcess([.. options.Skip(1)]) { Folder = folder.Path });
                    await silos[^1].StartAsync();
                    continue;
                }

                var (program, arguments) = words is ["dotnet", "run", "--project", var sample]
                    ? (Path.GetFileName(sample), [])
                    : (words[0], words[1..]);
                var outcome = await Programs.RunInAsync(folder.Path, program, arguments);
                Assert.True(outcome.ExitCode == 0, $"{line}: {outcome.Error}");
            }
        }
        finally
        {
            silos.ForEach(silo => silo.Dispose());
        }
    }

    [Fact]
    public async Task The_quick_start_frees_its_three_objects()
    {
        Assert.Equal(0, (await Programs.RunInAsync(folder.Path, "QuickStart")).ExitCode);

        var report = await Programs.ToolAsync("verify", "--json", "--store", folder["data"]);

        Assert.Equal((2, 2), (report["objects"], report["reachable"]));
    }

    [Fact]
    public async Task The_documents_sample_shares_paragraphs_and_frees_those_that_no_revision_holds()
    {
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false })
        {
            BaseAddress = new Uri($"http://127.0.0.1:{Ports.Free()}"),
        };
        using var app = Programs.Start(
            "Documents",
            ["--urls", $"{http.BaseAddress}", "--SiloPort", $"{Ports.Free()}", "--Pbr:Store", folder.Path]
        );
        try
        {
            while (!(await app.StandardOutput.ReadLineAsync())!.Contains("Application started")) { }

            _ = app.StandardOutput.ReadToEndAsync();
            await http.PutAsync("/documents/note", new StringContent("same\n\nold"));
            await http.PutAsync("/documents/note", new StringContent("same\n\nnew"));
            await http.PutAsync("/documents/note?dryRun=true", new StringContent("never stored"));
            Assert.Equal(2, (await http.GetStringAsync("/documents/note/revisions")).Count(character => character == '{'));

            // The shelf, the document, its dictionary, two revisions and three paragraphs.
            Assert.Equal(
                ("8", "same\n\nold"),
                (await http.GetStringAsync("/objects"), await http.GetStringAsync("/documents/note?revision=1"))
            );
            Assert.Equal(HttpStatusCode.NoContent, (await http.DeleteAsync("/documents/note/revisions/1")).StatusCode);
            await Eventually.TrueAsync(async () => await http.GetStringAsync("/objects") == "6");
            Assert.Equal("same\n\nnew", await http.GetStringAsync("/documents/note"));
        }
        finally
        {
            app.Kill();
            await app.WaitForExitAsync();
        }
    }

    private static string In(string path) => Path.Combine(Programs.Repository, path);

    private static IEnumerable<string> Blocks(string page, string language) =>
        Fence()
            .Matches(File.ReadAllText(In(page)))
            .Where(block => block.Groups[1].Value == language)
            .Select(block => block.Groups[2].Value);

    [GeneratedRegex(@"```(\w*)\n(.*?)```", RegexOptions.Singleline)]
    private static partial Regex Fence();

    [GeneratedRegex(@" --\w+-port \d+")]
    private static partial Regex Port();
}
