using System.Linq.Expressions;
using System.Reflection;

namespace OrleansPbr.Typed;

/// <summary>One step of the paths that an Include names, with the steps that go on from it.</summary>
/// <param name="member">The field or property to read. Null for the items of a collection, and for the start.</param>
internal sealed class IncludePath(MemberInfo? member)
{
    public MemberInfo? Member => member;

    public List<IncludePath> Next { get; } = [];

    /// <summary>Reads an expression such as <c>x => x.Lines.Select(line => new { line.Track.Album, line.Invoice })</c>.</summary>
    public static IncludePath Parse(LambdaExpression path)
    {
        var start = new IncludePath(null);
        new Parser(path) { Parameters = { [path.Parameters[0]] = [new Place(start)] } }.Follow(path.Body);
        return start;
    }

    private IncludePath Then(MemberInfo? next)
    {
        if (Next.Find(step => step.Member == next) is not { } known)
        {
            known = new IncludePath(next);
            Next.Add(known);
        }

        return known;
    }

    private sealed class Parser(LambdaExpression path)
    {
        public Dictionary<ParameterExpression, Place[]> Parameters { get; } = [];

        // Adds the steps of an expression, and gives those at which it ends.
        public Place[] Follow(Expression expression) =>
            expression switch
            {
                ParameterExpression parameter when Parameters.TryGetValue(parameter, out var bound) => bound,
                UnaryExpression { NodeType: ExpressionType.Convert or ExpressionType.TypeAs } cast => Follow(cast.Operand),
                MemberExpression { Expression: { } holder } access => FollowMember(holder, access.Member),
                NewExpression several => [.. several.Arguments.SelectMany(Follow)],
                MethodCallExpression call when call.Method.DeclaringType == typeof(Enumerable) => FollowCall(call),
                _ => throw Refuse(expression),
            };

        private Place[] FollowMember(Expression holder, MemberInfo next)
        {
            // Its members may have come from different paths.
            if (holder.Type.Name.StartsWith("<>f__AnonymousType", StringComparison.Ordinal))
            {
                throw Refuse(holder);
            }

            return Array.ConvertAll(Follow(holder), place => new Place(place.Step.Then(next)));
        }

        private Place[] FollowCall(MethodCallExpression call)
        {
            var items = Array.ConvertAll(Follow(call.Arguments[0]), place => place.Items);
            switch (call.Method.Name, call.Arguments.Skip(1).ToArray())
            {
                case (nameof(Enumerable.OfType) or nameof(Enumerable.Cast), []):
                    return Array.ConvertAll(items, place => place.Sequence);
                case (nameof(Enumerable.Select), [LambdaExpression { Parameters: [var item] } selector]):
                    Parameters[item] = items;
                    return Array.ConvertAll(Follow(selector.Body), place => place.Sequence);
                case (nameof(Enumerable.SelectMany), [LambdaExpression { Parameters: [var item] } selector]):
                    Parameters[item] = items;
                    return Follow(selector.Body);
                default:
                    throw Refuse(call);
            }
        }

        private ArgumentException Refuse(Expression part) =>
            new(
                $"'{part}' cannot be included. A path has members, casts, Select, SelectMany and OfType, and may end in "
                    + $"new {{ x.A, x.B }} for several. The whole path is '{path}'."
            );
    }

    /// <summary>What a part of the expression stands for: the values at a step, inside as many sequences as Select has made.</summary>
    private readonly record struct Place(IncludePath Step, int Sequences = 0)
    {
        public Place Items => Sequences > 0 ? this with { Sequences = Sequences - 1 } : new Place(Step.Then(null));

        public Place Sequence => this with { Sequences = Sequences + 1 };
    }
}
