using System.Collections;
using System.Reflection;
using OrleansPbr.Codecs;
using OrleansPbr.Mapping;

namespace OrleansPbr.Typed;

/// <summary>Loads the lazy members on the paths of an Include. All that are equally deep go in one load.</summary>
internal sealed class Including(Workspace workspace)
{
    private readonly List<KeptValue> wanted = [];
    private readonly List<IStrongRef> references = [];
    private readonly HashSet<Visit> visited = [];
    private List<(IncludePath Step, object Holder)> waiting = [];

    public async Task RunAsync(IEnumerable<object?> values, IncludePath start, CancellationToken cancellationToken)
    {
        workspace.Untyped.Use();
        foreach (var value in values)
        {
            Arrive(start, value);
        }

        while (waiting.Count > 0)
        {
            await workspace.Loading.DecodeAsync([.. wanted], cancellationToken);
            wanted.Clear();
            var ready = waiting;
            waiting = [];
            ready.ForEach(each => Arrive(each.Step, Read(each.Step.Member!, each.Holder)));
        }

        await workspace.Loading.PrefetchAsync(references, cancellationToken);
    }

    private static object? Read(MemberInfo member, object holder) =>
        member is PropertyInfo property
            ? property.GetValue(holder, BindingFlags.DoNotWrapExceptions, binder: null, index: null, culture: null)
            : ((FieldInfo)member).GetValue(holder);

    // Goes on from a value for as long as that needs no load.
    private void Arrive(IncludePath step, object? value)
    {
        if (value is null || !visited.Add(new Visit(step, value)))
        {
            return;
        }

        if (step.Next.Count == 0)
        {
            NoteReferences(value);
        }

        foreach (var next in step.Next)
        {
            if (next.Member is null)
            {
                VisitItems(next, value);
            }
            else if (next.Member.DeclaringType!.IsInstanceOfType(value))
            {
                VisitMember(next, value);
            }
            else if (Nullable.GetUnderlyingType(next.Member.DeclaringType) is not null && next.Member.Name == "Value")
            {
                Arrive(next, value);
            }
        }
    }

    private void VisitItems(IncludePath step, object collection)
    {
        foreach (var item in collection as IEnumerable ?? Array.Empty<object>())
        {
            Arrive(step, item);
        }
    }

    private void VisitMember(IncludePath step, object holder)
    {
        var before = wanted.Count;
        foreach (var field in LazyFields.Of(holder.GetType(), step.Member!.Name))
        {
            if (field.GetValue(holder) is KeptValue { IsDecoded: false } value)
            {
                RequireOwn(value);
                wanted.Add(value);
            }
        }

        if (wanted.Count > before)
        {
            waiting.Add((step, holder));
        }
        else
        {
            Arrive(step, Read(step.Member, holder));
        }
    }

    private void NoteReferences(object end)
    {
        if (end is IStrongRef reference)
        {
            references.Add(reference);
        }
        else if (end is IEnumerable<IStrongRef?> several)
        {
            references.AddRange(several.OfType<IStrongRef>());
        }
    }

    private void RequireOwn(KeptValue value)
    {
        if (value.Source.Origin != workspace)
        {
            throw workspace.Owner.RefuseForeign(value.Source.Origin.Owner, $"The object with {value.Place}");
        }
    }

    /// <summary>Compares the value by its identity, since its own Equals may use getters.</summary>
    private readonly record struct Visit(IncludePath Step, object Value)
    {
        public bool Equals(Visit other) => Step == other.Step && Value == other.Value;

        public override int GetHashCode() => ReferenceEqualityComparer.Instance.GetHashCode(Value);
    }
}
