using OrleansPbr.Errors;

namespace OrleansPbr.Mapping;

/// <summary>Stands for a transaction where neither that nor its client may be kept in memory.</summary>
internal sealed class Owner(object client)
{
    private readonly object client = client;
    private Dictionary<int, ObjectId>? toldIds;

    public bool HasEnded { get; set; }

    /// <summary>The ids of all entries, by their places, once the transaction has ended and may have stored new objects.</summary>
    public ObjectId[] IdsAtEnd { get; set; } = [];

    /// <summary>The id of a new object that the program has been told, or that was committed. Else the default.</summary>
    public ObjectId KnownIdAt(int index) => index < IdsAtEnd.Length ? IdsAtEnd[index] : toldIds?.GetValueOrDefault(index) ?? default;

    public void NoteToldId(int index, ObjectId id)
    {
        toldIds ??= [];
        toldIds[index] = id;
    }

    /// <summary>The places of the new objects whose ids the program has asked for.</summary>
    public IEnumerable<int> ListTold() => toldIds?.Keys ?? Enumerable.Empty<int>();

    /// <summary>The error for the use of something that belongs to <paramref name="other"/>.</summary>
    public PbrException RefuseForeign(Owner other, string what)
    {
        if (other.client != client)
        {
            return Refusal.Usage($"{what} belongs to another store. Make a copy of it for this one.").ToException();
        }

        var whose = other.HasEnded ? "a transaction that has ended" : "another transaction";
        return Refusal.Usage($"{what} belongs to {whose}. Load it in this one, from a root or by its id.").ToException();
    }
}
