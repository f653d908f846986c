namespace OrleansPbr;

/// <summary>
/// Gives the instances of a class, and of its subclasses, an identity in the store: they can be roots, be shared and form cycles.
/// Instances of other classes are copied into the object that holds them.
/// </summary>
[AttributeUsage(AttributeTargets.Class)]
public sealed class PersistentAttribute : Attribute;

/// <summary>
/// Has a partial property load when it is first used, where that does not go without saying: in a class that is not persistent, such as
/// a base class, or beside an attribute that might be another source generator's.
/// </summary>
[AttributeUsage(AttributeTargets.Property, Inherited = false)]
public sealed class LoadWhenUsedAttribute : Attribute;

/// <summary>Leaves a field or an auto-property out of the store. After a load it has what the constructor gave it.</summary>
[AttributeUsage(AttributeTargets.Field | AttributeTargets.Property)]
public sealed class NotPersistentAttribute : Attribute;

/// <summary>The name that a type or a member has in the store. To rename one, give it its old name here.</summary>
/// <param name="name">For a type, the default is its full name; for a member, its name.</param>
[AttributeUsage(
    AttributeTargets.Class
        | AttributeTargets.Struct
        | AttributeTargets.Enum
        | AttributeTargets.Interface
        | AttributeTargets.Field
        | AttributeTargets.Property,
    Inherited = false
)]
public sealed class StoredNameAttribute(string name) : Attribute
{
    /// <summary>The stored name.</summary>
    public string Name => name;
}
