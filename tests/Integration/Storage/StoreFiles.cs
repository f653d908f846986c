using System.Diagnostics;
using System.Security.Cryptography;

namespace OrleansPbr.Tests.Storage;

/// <summary>Does to the folder of a SQLite store what an operator does.</summary>
internal static class StoreFiles
{
    public const string Database = "store.db";
    public const string Log = "store.db-wal";

    public static string OfFormatOne { get; } = Path.Combine(AppContext.BaseDirectory, "Formats", "1", Database);

    /// <summary>
    /// By another process: closing a file in this one would drop the locks that SQLite holds on it. The copy of a store that is
    /// open and idle is what a crash would leave.
    /// </summary>
    public static void Copy(string from, string to, params string[] names)
    {
        Directory.CreateDirectory(to);
        var files = names.Length == 0 ? Directory.GetFiles(from) : names.Select(name => Path.Combine(from, name));
        using var copy = Process.Start("cp", [.. files, to]);
        copy.WaitForExit();
        Assert.Equal(0, copy.ExitCode);
    }

    public static void Cut(string file, long length)
    {
        using var handle = File.OpenHandle(file, FileMode.Open, FileAccess.Write);
        RandomAccess.SetLength(handle, length);
    }

    /// <summary>The name and hash of each file.</summary>
    public static string[] Fingerprint(string folder) =>
        [
            .. Directory
                .GetFiles(folder)
                .Order(StringComparer.Ordinal)
                .Select(file => $"{Path.GetFileName(file)} {Convert.ToHexString(SHA256.HashData(File.ReadAllBytes(file)))}"),
        ];

    /// <summary>Zeroes each page of a closed store that holds these bytes.</summary>
    public static void ZeroPagesWith(string folder, ReadOnlySpan<byte> marker)
    {
        const int PageBytes = 4096;
        var file = Path.Combine(folder, Database);
        var bytes = File.ReadAllBytes(file);
        Assert.True(bytes.AsSpan().IndexOf(marker) >= 0);
        for (var start = 0; start < bytes.Length; start += PageBytes)
        {
            var page = bytes.AsSpan(start, PageBytes);
            if (page.IndexOf(marker) >= 0)
            {
                page.Clear();
            }
        }

        File.WriteAllBytes(file, bytes);
    }
}
