using System.Text;
using OrleansPbr.Errors;

namespace OrleansPbr.Stored;

/// <summary>The rules for root names and type names.</summary>
internal static class Names
{
    private static readonly UTF8Encoding Strict = new(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true);

    public static void Check(string name, string kind)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        try
        {
            var bytes = Strict.GetByteCount(name);
            if (bytes > StoreLimits.NameBytes)
            {
                throw Refusal
                    .Limit($"A {kind} has {bytes:N0} bytes, and StoreLimits.NameBytes is {StoreLimits.NameBytes:N0}.")
                    .ToException();
            }
        }
        catch (EncoderFallbackException)
        {
            throw Refusal.Usage($"A {kind} is not valid Unicode.").ToException();
        }
    }

    public static byte[] OfRoot(string name)
    {
        Check(name, "root name");
        return Strict.GetBytes(name);
    }
}
