using System.Buffers;
using System.Text;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Import;

/// <summary>A file to import. This is the one place that turns its bytes into text.</summary>
internal sealed class TextFile : IDisposable
{
    private const int Windows1252 = 1252;

    private readonly Stream stream;
    private readonly Encoding encoding;

    static TextFile() => Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);

    public TextFile(string path, string? encodingName, Action<string> note)
        : this(Path.GetFileName(path), Open(path), encodingName, note) { }

    public TextFile(string name, Stream stream, string? encodingName, Action<string> note)
    {
        Name = name;
        Note = note;
        this.stream = stream;
        try
        {
            encoding = encodingName is null ? Detect() : Named(encodingName);
        }
        catch
        {
            stream.Dispose();
            throw;
        }
    }

    public string Name { get; }

    /// <summary>Tells the user of a choice that was made for them.</summary>
    public Action<string> Note { get; }

    public double ShareRead => (double)stream.Position / Math.Max(1, stream.Length);

    public ToolException Fault(long line, string cause, string remedy) =>
        new($"{Name} line {line}: {cause}. Nothing was imported. {remedy}");

    /// <summary>Reads from the start. Only the newest reader may be used.</summary>
    public StreamReader Read()
    {
        stream.Position = 0;
        return new StreamReader(stream, encoding, detectEncodingFromByteOrderMarks: false, 1 << 16, leaveOpen: true);
    }

    public void Dispose() => stream.Dispose();

    private static FileStream Open(string path)
    {
        if (!File.Exists(path))
        {
            throw new ToolException(Directory.Exists(path) ? $"{path} is a folder, not a file." : $"There is no file {path}.");
        }

        var file = File.OpenRead(path);
        if (file.CanSeek)
        {
            return file;
        }

        // A pipe can be read only once.
        using (file)
        {
            var copy = new FileStream(
                Path.GetTempFileName(),
                FileMode.Create,
                FileAccess.ReadWrite,
                FileShare.None,
                1 << 16,
                FileOptions.DeleteOnClose
            );
            file.CopyTo(copy);
            return copy;
        }
    }

    private static Encoding Strict(int codePage) =>
        Encoding.GetEncoding(codePage, EncoderFallback.ExceptionFallback, DecoderFallback.ExceptionFallback);

    private Encoding Named(string name)
    {
        try
        {
            var digits = name.StartsWith("cp", StringComparison.OrdinalIgnoreCase) ? name[2..] : name;
            return Checked(int.TryParse(digits, out var codePage) ? codePage : Encoding.GetEncoding(name).CodePage);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw new ToolException(
                $"'{name}' is not an encoding. Try utf-8, utf-16, windows-1252 or shift_jis.",
                ExitCode.WrongUsage
            );
        }
    }

    private Encoding Detect()
    {
        var head = new byte[4096];
        stream.Position = 0;
        head = head[..stream.ReadAtLeast(head, head.Length, throwOnEndOfStream: false)];
        int ZerosAt(int parity) => head.Where((value, index) => value == 0 && index % 2 == parity).Count();
        return head switch
        {
            [0x1F, 0x8B, ..] or [0x50, 0x4B, 3, 4, ..] or [0xD0, 0xCF, 0x11, 0xE0, ..] => throw new ToolException(
                $"{Name} is an archive or a workbook, not text. Nothing was imported. Unpack it, or save it as CSV."
            ),
            [0xFF, 0xFE, 0, 0, ..] => Checked(Encoding.UTF32.CodePage),
            [0, 0, 0xFE, 0xFF, ..] => Checked(12001),
            [0xEF, 0xBB, 0xBF, ..] => Checked(Encoding.UTF8.CodePage),
            [0xFF, 0xFE, ..] => Checked(Encoding.Unicode.CodePage),
            [0xFE, 0xFF, ..] => Checked(Encoding.BigEndianUnicode.CodePage),
            _ when ZerosAt(1) > (4 * ZerosAt(0)) + (head.Length / 20) => Checked(Encoding.Unicode.CodePage),
            _ when ZerosAt(0) > (4 * ZerosAt(1)) + (head.Length / 20) => Checked(Encoding.BigEndianUnicode.CodePage),
            _ => FindFlaw(Encoding.UTF8.CodePage) is { } line ? Legacy(line) : Strict(Encoding.UTF8.CodePage),
        };
    }

    // Western text has an accented letter here and there. Runs of them are another script, and UTF-8 beside them is a mixture.
    private Encoding Legacy(long line)
    {
        const string Remedy = "Name its encoding with --encoding.";
        stream.Position = 0;
        using var lines = new StreamReader(
            stream,
            Encoding.Latin1,
            detectEncodingFromByteOrderMarks: false,
            1 << 16,
            leaveOpen: true
        );
        while (lines.ReadLine() is { } text)
        {
            var bytes = Encoding.Latin1.GetBytes(text);
            if (bytes.Contains((byte)0))
            {
                throw Fault(line, "this is not text", "Give an edge list or an export.");
            }

            if (!Ascii.IsValid(bytes) && System.Text.Unicode.Utf8.IsValid(bytes))
            {
                throw Fault(line, "it is not UTF-8, though other lines are", "Save the whole file in one encoding.");
            }

            if (bytes.AsSpan().ContainsAny(SearchValues.Create([0x81, 0x8D, 0x8F, 0x90, 0x9D])) || HasRunOfAccents(bytes))
            {
                throw Fault(line, "it is not UTF-8, and the file does not look like Windows-1252", Remedy);
            }
        }

        Note($"{Name} line {line} is not UTF-8, so the file is read as Windows-1252. If that is wrong, use --encoding.");
        return Strict(Windows1252);

        static bool HasRunOfAccents(byte[] bytes) =>
            Enumerable
                .Range(0, Math.Max(0, bytes.Length - 3))
                .Any(start => !bytes.AsSpan(start, 4).ContainsAnyInRange((byte)0, (byte)0xA0));
    }

    private Encoding Checked(int codePage)
    {
        var strict = Strict(codePage);
        if (FindFlaw(codePage) is { } line)
        {
            throw Fault(line, $"it is not text in {strict.WebName}", "Name the file's encoding with --encoding.");
        }

        return strict;
    }

    // The first line that the encoding cannot decode, or that holds a NUL, which no text file does.
    private long? FindFlaw(int codePage)
    {
        stream.Position = 0;
        var lenient = Encoding.GetEncoding(codePage, EncoderFallback.ExceptionFallback, new DecoderReplacementFallback("\uFFFF"));
        using var text = new StreamReader(stream, lenient, detectEncodingFromByteOrderMarks: false, 1 << 16, leaveOpen: true);
        var buffer = new char[1 << 16];
        long line = 1;
        for (var count = text.Read(buffer); count > 0; count = text.Read(buffer))
        {
            var read = buffer.AsSpan(0, count);
            var flaw = read.IndexOfAny('\uFFFF', '\0');
            if (flaw >= 0)
            {
                return line + read[..flaw].Count('\n');
            }

            line += read.Count('\n');
        }

        return null;
    }
}
