using System.Text;
using OrleansPbr.Cli;
using OrleansPbr.Cli.Terminal;

Console.OutputEncoding = new UTF8Encoding(encoderShouldEmitUTF8Identifier: false);
await using var output = Console.OpenStandardOutput();
return await Tool.RunAsync(args, new Screen(output, Console.Error, !Console.IsOutputRedirected, !Console.IsErrorRedirected));
