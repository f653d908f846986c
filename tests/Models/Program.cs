using System.Globalization;
using OrleansPbr.Models;

const int SeedsPerTrial = 50;

if (args is [Trial.SecondProcess, var shared])
{
    return await new Trial(shared).RunSecondAsync();
}

if (args.Length != 2)
{
    Console.Error.WriteLine("Stores random classes and graphs, changes the classes, and compares what loads. Give a first and a last seed.");
    return 2;
}

var first = int.Parse(args[0], CultureInfo.InvariantCulture);
var last = int.Parse(args[1], CultureInfo.InvariantCulture);
var work = Directory.CreateTempSubdirectory("pbr-models");
var failures = 0;
foreach (var seeds in Enumerable.Range(first, last - first + 1).Chunk(SeedsPerTrial))
{
    failures += await new Trial(Path.Combine(work.FullName, $"{seeds[0]}")).RunAsync(seeds);
}

if (failures == 0)
{
    work.Delete(recursive: true);
}

Console.WriteLine($"{last - first + 1} seeds, {failures} failures");
return failures == 0 ? 0 : 1;
