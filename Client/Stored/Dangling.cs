namespace OrleansPbr.Stored;

internal static class Dangling
{
    /// <summary>For a reference whose target does not exist, which only damage can cause.</summary>
    public static StoreDamagedException Error(ObjectId id) =>
        new($"Object {id} is referred to, but bunch {id.Bunch:x} does not have it. Run verify.");
}
