using System.Diagnostics;
using System.Reflection;

namespace OrleansPbr.Models;

/// <summary>Some seeds, which share a folder, a store and a library for each version.</summary>
internal sealed class Trial(string folder)
{
    public const string SecondProcess = "--second-process";

    private int failures;

    private string Older => Path.Combine(folder, $"Older{Path.GetFileName(folder)}.dll");

    private string Newer => Path.Combine(folder, $"Newer{Path.GetFileName(folder)}.dll");

    /// <summary>Writes with the older classes, and reads with both. Gives the number of failures.</summary>
    public async Task<int> RunAsync(IEnumerable<int> seeds)
    {
        var sources = seeds.Select(seed => new RandomModel(seed).Source).ToList();
        Directory.CreateDirectory(folder);
        Compiler.Build(Older, sources.Select(source => source.Older));
        Compiler.Build(Newer, sources.Select(source => source.Newer));
        await using (var store = await OpenAsync(cacheMegabytes: 128))
        {
            await ForEachAsync(Older, "writing", model =>
                store.RunAsync(async tx => tx.SetRoot(model.GetType().Namespace!, model.Build()))
            );
            await ForEachAsync(Older, "reading unchanged", model => CompareAsync(store, model, mayWrite: false));
            await ForEachAsync(Newer, "reading changed", model => CompareAsync(store, model, mayWrite: false));
        }

        using var second = Process.Start(Environment.ProcessPath!, [.. OwnArguments(), SecondProcess, folder]);
        await second.WaitForExitAsync();
        return failures + second.ExitCode;
    }

    /// <summary>It has the newer classes alone, and no cache.</summary>
    public async Task<int> RunSecondAsync()
    {
        await using var store = await OpenAsync(cacheMegabytes: 0);
        await ForEachAsync(Newer, "reading in another process", model => CompareAsync(store, model, mayWrite: false));
        await ForEachAsync(Newer, "migrating", model => model.RewriteAsync(store));
        await ForEachAsync(Newer, "reading to write", model => CompareAsync(store, model, mayWrite: true));
        await store.CollectAsync();
        await ForEachAsync(Newer, "reading rewritten", model => CompareAsync(store, model, mayWrite: false));
        return Math.Min(100, failures + (await store.VerifyAsync()).Problems.Count);
    }

    private static string[] OwnArguments() =>
        Path.GetFileNameWithoutExtension(Environment.ProcessPath) == "dotnet" ? [typeof(Trial).Assembly.Location] : [];

    private static Task CompareAsync(IObjectStore store, IModel model, bool mayWrite)
    {
        return mayWrite ? store.RunAsync(CompareInAsync) : store.ReadAsync(CompareInAsync);

        async Task CompareInAsync(ITransaction tx)
        {
            var expected = await GraphText.OfAsync(model.Build());
            var loaded = await GraphText.OfAsync(await model.LoadAsync(tx));
            if (!expected.SequenceEqual(loaded))
            {
                throw new InvalidDataException($"\nwanted {expected.Except(loaded).FirstOrDefault()}\nloaded {loaded.Except(expected).FirstOrDefault()}");
            }
        }
    }

    // With StrictClasses, a false alarm about an allowed change is a failure too.
    private Task<IObjectStore> OpenAsync(int cacheMegabytes) =>
        EmbeddedStore.OpenAsync(
            Path.Combine(folder, "store"),
            new EmbeddedStoreOptions
            {
                ConfigureClient = client =>
                {
                    client.CacheMegabytes = cacheMegabytes;
                    client.ObjectsPerBunch = 4;
                    client.StrictClasses = true;
                },
            }
        );

    private async Task ForEachAsync(string library, string step, Func<IModel, Task> work)
    {
        foreach (var type in Assembly.LoadFrom(library).GetTypes().Where(typeof(IModel).IsAssignableFrom))
        {
            try
            {
                await work((IModel)Activator.CreateInstance(type)!);
            }
            catch (Exception error) when (error is PbrException or InvalidDataException)
            {
                failures++;
                Console.WriteLine($"{type.Namespace} failed at {step}. Its source is in {folder}. {error.Message}");
            }
        }
    }
}
