using System.Diagnostics.CodeAnalysis;

namespace OrleansPbr.Errors;

/// <summary>Assertions that are on in every build. They find a fault of the product, never one of its input.</summary>
internal static class Invariant
{
    /// <summary>The <paramref name="statement"/> says what must be true, as a sentence.</summary>
    public static void Require([DoesNotReturnIf(false)] bool holds, string statement)
    {
        if (!holds)
        {
            Fail(statement);
        }
    }

    // A method of its own, so that the check above is inlined.
    [DoesNotReturn]
    private static void Fail(string statement) => throw new InvariantException(statement);
}

/// <summary>An <see cref="Invariant"/> does not hold. It is no <see cref="PbrException"/>, so that nothing tolerates it.</summary>
[GenerateSerializer, Alias("pbr.InvariantException")]
internal sealed class InvariantException(string statement)
    : Exception($"OrleansPbr has a fault, since this does not hold: {statement}");
