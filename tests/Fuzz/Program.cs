using OrleansPbr.Tests.Fuzz;
using SharpFuzz;

if (args is ["samples", var target, var folder])
{
    Directory.CreateDirectory(folder);
    foreach (var (index, sample) in Decoders.All[target].Samples().Index())
    {
        File.WriteAllBytes(Path.Combine(folder, $"{index}"), sample);
    }

    return;
}

Fuzzer.OutOfProcess.Run(input =>
{
    using var bytes = new MemoryStream();
    input.CopyTo(bytes);
    Decoders.All[args[0]].Accepts(bytes.ToArray());
});
