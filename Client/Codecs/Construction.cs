using System.Linq.Expressions;
using System.Reflection;
using System.Runtime.CompilerServices;
using MessagePack;
using OrleansPbr.Mapping;
using OrleansPbr.Payloads;

namespace OrleansPbr.Codecs;

/// <summary>Makes the instances that a load fills, so that members which are not stored have their defaults.</summary>
internal sealed class Construction<T>
{
    private const BindingFlags AnyAccess = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;

    private readonly Member<T>[] members;
    private readonly Func<T> create;
    private readonly ConstructorInfo? withParameters;

    public Construction(Member<T>[] members)
    {
        this.members = members;
        if (typeof(T).GetConstructor(AnyAccess, Type.EmptyTypes) is { } parameterless)
        {
            create = Expression.Lambda<Func<T>>(Expression.New(parameterless)).Compile();
            return;
        }

        create = typeof(T).IsValueType ? () => default! : () => (T)RuntimeHelpers.GetUninitializedObject(typeof(T));
        if (!CodecTable.IsFramework(typeof(T).Assembly))
        {
            withParameters = typeof(T).GetConstructors(AnyAccess).Where(CanCall).MaxBy(CountMatches);
        }
    }

    /// <summary>Whether <see cref="Create"/> runs no constructor, and <see cref="Construct"/> can.</summary>
    public bool NeedsArguments => withParameters is not null;

    public T Create() => create();

    /// <summary>The members that the stored map, which the reader is at, does not have.</summary>
    public List<Member<T>> ListMissing(MessagePackReader reader)
    {
        var missing = members.ToList();
        for (var left = reader.ReadMapHeader(); left > 0 && reader.TryReadStringSpan(out var name); left--)
        {
            if (Find(name) is { } stored)
            {
                missing.Remove(stored);
            }

            PayloadReading.Skip(ref reader);
        }

        return missing;
    }

    /// <summary>
    /// The stored scalars go to the parameters of their names. The others get stand-ins and never a loaded object, which a constructor
    /// might change.
    /// </summary>
    public object?[] ReadArguments(MessagePackReader reader, ObjectDecoder decoder)
    {
        var parameters = withParameters?.GetParameters() ?? [];
        var arguments = Array.ConvertAll(parameters, StandInFor);
        var outer = decoder.Member;
        for (var left = reader.ReadMapHeader(); left > 0 && reader.TryReadStringSpan(out var name); left--)
        {
            var member = Find(name);
            var index = member is null ? -1 : Array.FindIndex(parameters, parameter => Takes(parameter, member));
            if (index < 0 || !CodecTable.IsScalar(member!.Type))
            {
                PayloadReading.Skip(ref reader);
                continue;
            }

            decoder.Member = member;
            arguments[index] = CodecTable.For(member.Type).ReadBoxed(ref reader, decoder);
        }

        decoder.Member = outer;
        return arguments;
    }

    /// <summary>Runs the constructor with parameters, if there is one, on an instance. Gives what that threw, or null.</summary>
    public Exception? Construct(ref T instance, object?[] arguments)
    {
        object boxed = instance!;
        try
        {
            withParameters?.Invoke(boxed, arguments);
            return null;
        }
        catch (TargetInvocationException thrown)
        {
            // It may refuse a stand-in. Initializers run first, so they have mostly done their work.
            return thrown.InnerException;
        }
        finally
        {
            instance = (T)boxed;
        }
    }

    /// <summary>Another instance as a load would make it, to compare with.</summary>
    public T CreateLike(object?[] arguments)
    {
        var instance = Create();
        Construct(ref instance, arguments);
        return instance;
    }

    private static bool CanCall(ConstructorInfo constructor)
    {
        var types = Array.ConvertAll(constructor.GetParameters(), parameter => parameter.ParameterType);
        var copies = types is [var only] && only == typeof(T);
        return !copies && types.All(type => type is { IsByRef: false, IsByRefLike: false, IsPointer: false });
    }

    private static bool Takes(ParameterInfo parameter, Member<T> member) =>
        string.Equals(parameter.Name, member.Name.TrimStart('_'), StringComparison.OrdinalIgnoreCase)
        && parameter.ParameterType.IsAssignableFrom(member.Type);

    private static object? StandInFor(ParameterInfo parameter)
    {
        var type = parameter.ParameterType;
        if (parameter.HasDefaultValue)
        {
            // Reflection gives the default of a nullable enum as a number.
            var plain = Nullable.GetUnderlyingType(type) ?? type;
            return plain.IsEnum && parameter.DefaultValue is { } number ? Enum.ToObject(plain, number) : parameter.DefaultValue;
        }

        if (type.IsSZArray)
        {
            return Array.CreateInstanceFromArrayType(type, 0);
        }

        var list = type.GenericTypeArguments is [{ IsByRefLike: false } item] ? typeof(List<>).MakeGenericType(item) : null;
        return type.IsAssignableFrom(list) ? Activator.CreateInstance(list) : null;
    }

    // Of those that match equally many, the shortest needs the fewest stand-ins.
    private (int Matches, int Brevity) CountMatches(ConstructorInfo constructor)
    {
        var parameters = constructor.GetParameters();
        return (parameters.Count(parameter => members.Any(member => Takes(parameter, member))), -parameters.Length);
    }

    private Member<T>? Find(ReadOnlySpan<byte> name)
    {
        foreach (var member in members)
        {
            if (name.SequenceEqual(member.Utf8Name))
            {
                return member;
            }
        }

        return null;
    }
}
