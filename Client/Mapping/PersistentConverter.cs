namespace OrleansPbr;

/// <summary>
/// Stores a type as another that can be stored. Name the converter in a <see cref="PersistentConverterAttribute"/>. Neither method
/// gets null. <see cref="FromStored"/> runs during a load, so it may keep persistent objects and must not read their members.
/// </summary>
/// <typeparam name="T">The type of the member. It may not be a persistent class.</typeparam>
/// <typeparam name="TStored">What is stored for it.</typeparam>
public abstract class PersistentConverter<T, TStored>
{
    /// <summary>What to store. It must be the same each time for a value that has not changed.</summary>
    public abstract TStored ToStored(T value);

    /// <summary>The value that was stored.</summary>
    public abstract T FromStored(TStored stored);
}

/// <summary>Has the whole process store a type through a converter. Put it in the assembly of the classes that hold the type.</summary>
/// <param name="converter">
/// A <see cref="PersistentConverter{T, TStored}"/> with a parameterless constructor. An open generic one gets the type's own arguments.
/// </param>
[AttributeUsage(AttributeTargets.Assembly, AllowMultiple = true)]
public sealed class PersistentConverterAttribute(Type converter) : Attribute
{
    /// <summary>The converter's class.</summary>
    public Type Converter => converter;
}

/// <summary>
/// Does what <see cref="NotPersistentAttribute"/> does, for a member of a class that you cannot change. Put it in the assembly of the
/// classes that hold that one.
/// </summary>
/// <param name="type">The class that declares the member. It may be an open generic one.</param>
/// <param name="member">The name of a field or an auto-property.</param>
[AttributeUsage(AttributeTargets.Assembly, AllowMultiple = true)]
public sealed class NotPersistentMemberAttribute(Type type, string member) : Attribute
{
    /// <summary>The class that declares the member.</summary>
    public Type Type => type;

    /// <summary>The member's name.</summary>
    public string Member => member;
}
