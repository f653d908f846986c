using System.Collections.Concurrent;
using System.Reflection;
using System.Runtime.CompilerServices;
using MessagePack;
using OrleansPbr.Collections;
using OrleansPbr.Mapping;

namespace OrleansPbr.Payloads;

internal abstract class Codec
{
    public static Extension? PeekExtension(ref MessagePackReader reader) =>
        reader.NextMessagePackType == MessagePackType.Extension
            ? (Extension)reader.CreatePeekReader().ReadExtensionFormatHeader().TypeCode
            : null;
}

/// <summary>Writes and reads the values of one declared type.</summary>
internal abstract class Codec<T> : Codec
{
    public abstract void Write(ref MessagePackWriter writer, T value, ObjectEncoder encoder);

    public abstract T Read(ref MessagePackReader reader, ObjectDecoder decoder);
}

/// <summary>Picks the codec of a type, or says why it has none.</summary>
internal static class Codecs
{
    private static readonly ConcurrentDictionary<Type, Codec> All = new(ScalarCodecs.All);

    private static readonly Dictionary<Type, Type> Wrappers = new()
    {
        [typeof(Nullable<>)] = typeof(NullableCodec<>),
        [typeof(Ref<>)] = typeof(RefCodec<>),
        [typeof(WeakRef<>)] = typeof(WeakRefCodec<>),
        [typeof(Cell<>)] = typeof(CellCodec<>),
    };

    /// <summary>The types of .NET and of this library that may be named as type arguments.</summary>
    public static IEnumerable<Type> BuiltIn =>
        ScalarCodecs
            .All.Keys.Concat(Wrappers.Keys)
            .Concat(CollectionCodecs.Definitions)
            .Concat([typeof(object), typeof(ValueTuple<,>), typeof(ValueTuple<,,>)]);

    public static Codec<T> For<T>() => (Codec<T>)For(typeof(T));

    public static Codec For(Type type) => All.GetOrAdd(type, Create);

    public static bool IsFramework(Assembly assembly) =>
        assembly.FullName is { } name
        && (name.StartsWith("System.", StringComparison.Ordinal) || name.StartsWith("Microsoft.", StringComparison.Ordinal));

    public static Codec Make(Type definition, Type[] arguments, params object?[] parameters) =>
        (Codec)
            Activator.CreateInstance(
                definition.MakeGenericType(arguments),
                BindingFlags.Instance | BindingFlags.Public | BindingFlags.DoNotWrapExceptions,
                binder: null,
                parameters,
                culture: null
            )!;

    private static Codec Create(Type type)
    {
        if (type.IsEnum)
        {
            return Make(typeof(EnumCodec<,>), [type, type.GetEnumUnderlyingType()]);
        }

        if (type.IsConstructedGenericType && Wrappers.TryGetValue(type.GetGenericTypeDefinition(), out var wrapper))
        {
            return Make(wrapper, type.GenericTypeArguments);
        }

        var inline = CollectionCodecs.Create(type) ?? (IsPlainValue(type) ? Make(typeof(ValueCodec<>), [type]) : null);
        if (inline is not null && (type.IsValueType || type.IsArray))
        {
            return inline;
        }

        var mayBePersistent = type == typeof(object) || type.IsInterface || (type.IsClass && IsOwn(type));
        return inline is not null || mayBePersistent
            ? Make(typeof(ClassCodec<>), [type], inline)
            : throw new MappingFault($"the type {TypeNames.Show(type)} is not supported");
    }

    private static bool IsOwn(Type type) =>
        !IsFramework(type.Assembly)
        && !type.IsArray
        && !type.IsPointer
        && !type.IsFunctionPointer
        && !typeof(Delegate).IsAssignableFrom(type);

    // Inline arrays and fixed buffers are larger than their one field.
    private static bool IsPlainValue(Type type) =>
        !type.IsAbstract
        && !TypeNames.IsPersistent(type)
        && !type.IsDefined(typeof(InlineArrayAttribute))
        && !type.IsDefined(typeof(UnsafeValueTypeAttribute))
        && (
            IsOwn(type)
            || (type.IsValueType && typeof(ITuple).IsAssignableFrom(type))
            || (type.IsConstructedGenericType && type.GetGenericTypeDefinition() == typeof(KeyValuePair<,>))
        );
}
