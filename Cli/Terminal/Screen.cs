using System.Globalization;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using Spectre.Console;

namespace OrleansPbr.Cli.Terminal;

/// <summary>Results go to standard output, as text or as one JSON object. Everything else goes to standard error.</summary>
internal sealed class Screen(Stream output, TextWriter error, bool outputIsTerminal = false, bool errorIsTerminal = false)
{
    public static readonly JsonSerializerOptions Json = new(JsonSerializerDefaults.Web)
    {
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
        MaxDepth = 1000,
    };

    public bool IsJson { get; set; }

    public Stream Output => output;

    public TextWriter Error => error;

    public bool OutputIsTerminal => outputIsTerminal;

    /// <summary>Stored text with its control characters spelled out, so that it cannot drive the terminal or fake a line.</summary>
    public static string Printable(string text) =>
        text.Any(IsControl)
            ? string.Concat(text.Select(letter => IsControl(letter) ? $"\\u{(int)letter:x4}" : letter.ToString()))
            : text;

    public static string Count(long count, string noun) =>
        string.Create(CultureInfo.InvariantCulture, $"{count:N0} {noun}{(count == 1 ? "" : "s")}");

    public static IEnumerable<string> Table(params (string Name, long Value)[] rows) =>
        rows.Select(row => string.Create(CultureInfo.InvariantCulture, $"{row.Name,-14}{row.Value,15:N0}"));

    public StreamWriter OpenText() => new(output, leaveOpen: true, encoding: new UTF8Encoding(false));

    public void Result(object json, params IEnumerable<string> lines)
    {
        using var text = OpenText();
        foreach (var line in IsJson ? [JsonSerializer.Serialize(json, Json)] : lines.Select(Printable))
        {
            text.WriteLine(line);
        }
    }

    public void Note(string message) => error.WriteLine(Printable(message));

    public int Fail(ExitCode exitCode, string message)
    {
        Note(message);
        try
        {
            Result(new { error = message });
        }
        catch (IOException failure)
        {
            // Standard output may be what failed in the first place.
            if (!message.Contains(failure.Message, StringComparison.Ordinal))
            {
                Note($"Standard output cannot be written: {failure.Message}");
            }
        }

        return (int)exitCode;
    }

    /// <summary>Shows a bar on a terminal while work runs. Work reports the share that is done; until then the bar only moves.</summary>
    public Task<T> WithProgressAsync<T>(string title, Func<Bar, Task<T>> work)
    {
        if (!errorIsTerminal)
        {
            return work(new Bar(null));
        }

        return AnsiConsole
            .Create(new AnsiConsoleSettings { Out = new AnsiConsoleOutput(error) })
            .Progress()
            .AutoClear(true)
            .Columns(new TaskDescriptionColumn(), new ProgressBarColumn(), new ElapsedTimeColumn())
            .StartAsync(context => work(new Bar(context.AddTask(Markup.Escape(title), maxValue: 1).IsIndeterminate())));
    }

    private static bool IsControl(char letter) =>
        char.IsControl(letter) || letter is (>= '\u2028' and <= '\u202e') or (>= '\u2066' and <= '\u2069');
}

internal sealed class Bar(ProgressTask? task) : IProgress<double>, IProgress<long>
{
    private readonly string? title = task?.Description;

    public void Report(double value) => task?.IsIndeterminate(false).Value(value);

    /// <summary>For work whose end is not known: the objects so far.</summary>
    public void Report(long value) => task?.Description($"{title}: {Screen.Count(value, "object")}");
}
