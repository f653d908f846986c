using System.Collections.Concurrent;
using System.Numerics;
using System.Reflection;
using System.Runtime.CompilerServices;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>Picks the codec of a type, or says why it has none.</summary>
internal static class CodecTable
{
    private static readonly ConcurrentDictionary<Type, Codec> All = new(ScalarCodecs.All);

    private static readonly Dictionary<Type, Type> Wrappers = new()
    {
        [typeof(Nullable<>)] = typeof(NullableCodec<>),
        [typeof(Ref<>)] = typeof(RefCodec<>),
        [typeof(WeakRef<>)] = typeof(WeakRefCodec<>),
    };

    // Types of .NET that are stored field by field, since their fields are a part of its contract.
    private static readonly Type[] WithPublicFields =
    [
        typeof(KeyValuePair<,>),
        typeof(Vector2),
        typeof(Vector3),
        typeof(Vector4),
        typeof(Quaternion),
        typeof(Plane),
        typeof(Matrix3x2),
        typeof(Matrix4x4),
    ];

    /// <summary>The types of .NET and of this library that may be named as type arguments.</summary>
    public static IEnumerable<Type> BuiltIn =>
        ScalarCodecs
            .All.Keys.Concat(Wrappers.Keys)
            .Concat(CollectionCodecs.Definitions)
            .Concat(Converters.BuiltIn)
            .Concat(WithPublicFields)
            .Concat([typeof(object), typeof(ValueTuple<,>), typeof(ValueTuple<,,>)]);

    public static Codec<T> For<T>() => (Codec<T>)For(typeof(T));

    public static Codec For(Type type) => All.GetOrAdd(type, Create);

    public static bool IsFramework(Assembly assembly) =>
        assembly.FullName is { } name
        && (name.StartsWith("System.", StringComparison.Ordinal) || name.StartsWith("Microsoft.", StringComparison.Ordinal));

    /// <summary>Whether its values have no parts, and cannot be changed in place.</summary>
    public static bool IsScalar(Type type)
    {
        var plain = Nullable.GetUnderlyingType(type) ?? type;
        return plain.IsEnum || (ScalarCodecs.All.ContainsKey(plain) && !plain.IsArray);
    }

    public static bool IsStoredByFields(Type type) =>
        IsPlainValue(type) && For(type) is not IConverterCodec && !Wrappers.ContainsKey(DefinitionOf(type));

    public static bool IsStoredAsMap(Type type) =>
        CollectionCodecs.IsMap(type) || IsStoredByFields(Nullable.GetUnderlyingType(type) ?? type);

    /// <summary>The types whose values are stored inside one of this type. Null for an enum, and for a type that has members.</summary>
    public static Type[]? StoredPartsOf(Type type)
    {
        if (Converters.Of(type) is { } converter)
        {
            return [ConverterTypes.SidesOf(converter.GetType())[1]];
        }

        if (DefinitionOf(type) == typeof(Ref<>) || DefinitionOf(type) == typeof(WeakRef<>))
        {
            return [];
        }

        if (type.IsArray)
        {
            return [type.GetElementType()!];
        }

        var hasOwnCodec = type.IsDefined(typeof(CodecAttribute), inherit: false);
        if (hasOwnCodec || Nullable.GetUnderlyingType(type) is not null || CollectionCodecs.Definitions.Contains(DefinitionOf(type)))
        {
            return type.GenericTypeArguments;
        }

        return type.IsEnum || IsPlainValue(type) ? null : [];
    }

    public static Type DefinitionOf(Type type) => type.IsGenericType ? type.GetGenericTypeDefinition() : type;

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
        if (Converters.Of(type) is { } converter)
        {
            return Make(typeof(ConverterCodec<,>), ConverterTypes.SidesOf(converter.GetType()), converter, IsPlainValue(type));
        }

        if (type.IsEnum)
        {
            return Make(typeof(EnumCodec<,>), [type, type.GetEnumUnderlyingType()]);
        }

        if (type.IsConstructedGenericType && Wrappers.TryGetValue(type.GetGenericTypeDefinition(), out var wrapper))
        {
            return Make(wrapper, type.GenericTypeArguments);
        }

        if (type.Assembly == typeof(Codec).Assembly && type.GetCustomAttribute<CodecAttribute>() is { } own)
        {
            return Make(own.Definition, type.GenericTypeArguments);
        }

        var inline = CollectionCodecs.Create(type);
        if (inline is null && IsPlainValue(type))
        {
            inline = Make(typeof(ValueCodec<>), [type]);
        }

        if (inline is not null && (type.IsValueType || type.IsArray))
        {
            return inline;
        }

        var mayBePersistent = type == typeof(object) || type.IsInterface || (type.IsClass && IsOwn(type));
        if (inline is null && !mayBePersistent)
        {
            throw new MappingFault($"the type {TypeNames.Show(type)} is not supported");
        }

        return Make(typeof(ClassCodec<>), [type], inline);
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
        && !type.IsEnum
        && !ScalarCodecs.All.ContainsKey(type)
        && !TypeNames.IsPersistent(type)
        && !type.IsDefined(typeof(InlineArrayAttribute))
        && !type.IsDefined(typeof(UnsafeValueTypeAttribute))
        && (
            IsOwn(type)
            || typeof(ITuple).IsAssignableFrom(type)
            || WithPublicFields.Contains(DefinitionOf(type))
        );
}
