namespace OrleansPbr.Inspection;

/// <summary>The wording of damage.</summary>
internal static class Damage
{
    public const string Advice = "Restore a backup, or save what is whole with pbr backup --salvage and then run pbr discard.";

    /// <summary>One line that names the bunch, which an error from the database itself does not.</summary>
    public static string Describe(long bunch, StoreDamagedException error) =>
        error.Message.StartsWith($"Bunch {bunch:x} ", StringComparison.Ordinal)
            ? error.Message
            : $"Bunch {bunch:x} cannot be read. {error.Message}";
}

/// <summary>A page of the objects that the whole records of a damaged bunch hold.</summary>
/// <param name="Objects">A block.</param>
/// <param name="NextSlot">Where the next page starts, if there is one.</param>
/// <param name="Doubtful">The slots in the block that a later, damaged record may have changed or freed.</param>
[GenerateSerializer, Immutable, Alias("pbr.RemainsPage")]
internal sealed record RemainsPage(byte[] Objects, long? NextSlot, long[] Doubtful);

/// <summary>What is to stand in for a damaged bunch: the other ends of all links that whole bunches have with it.</summary>
/// <param name="Objects">A block with an object for each scion's slot. In bunch 0 it holds root entries.</param>
/// <param name="Stubs">The targets of the scions that other bunches have from it.</param>
/// <param name="Scions">The stubs that other bunches have into it, as (source bunch, slot).</param>
[GenerateSerializer, Immutable, Alias("pbr.Replacement")]
internal sealed record Replacement(byte[] Objects, ObjectId[] Stubs, ObjectId[] Scions);
