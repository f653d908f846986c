namespace OrleansPbr.Models;

/// <summary>
/// Writes two versions of a program from a seed. Each has classes, and code that builds a graph of them. The newer one's graph is what
/// the older one's should load as.
/// </summary>
internal sealed class RandomModel
{
    private readonly int seed;
    private readonly Random random;
    private readonly Scalars scalars;
    private readonly Containers containers;
    private readonly List<Code> declarations = [];
    private readonly Code[] classes;
    private readonly int[] parents;
    private readonly int[] classOfObject;
    private int names;

    public RandomModel(int seed)
    {
        this.seed = seed;
        random = new Random(seed);
        scalars = new Scalars(random);
        containers = new Containers(random);
        classes = [.. Enumerable.Range(0, random.Next(1, 5)).Select(_ => NewTypeName())];
        parents = [.. Enumerable.Range(0, classes.Length).Select(index => random.Next(-2, index))];
        classOfObject = [.. Enumerable.Range(0, random.Next(1, 12)).Select(_ => random.Next(classes.Length))];
        Source = Write();
    }

    public Code Source { get; }

    private Code Write()
    {
        var members = Array.ConvertAll(classes, _ => NewMembers(depth: 0, mayBeLazy: true));
        foreach (var (index, name) in classes.Index())
        {
            var parent = parents[index] < 0 ? "Node" : classes[parents[index]];
            declarations.Add(OldNameOf(name) + "public partial class " + name + " : " + parent + " {\n" + Declare(members[index]) + "}");
        }

        var creations = classOfObject.Select((type, key) => $"var o{key} = new " + classes[type] + $" {{ Key = {key} }};");
        var assignments = classOfObject.SelectMany((type, key) =>
            Lineage(type).SelectMany(level => members[level]).Select(member => member.Assign($"o{key}.", ";"))
        );
        var build = Code.Join("\n", creations.Concat(assignments));
        return $"namespace Seed{seed} {{\n[Persistent] public abstract class Node : IKeyed {{ public int Key {{ get; set; }} }}\n"
            + Code.Join("\n", declarations)
            + "\npublic sealed class Model : Model<Node> { public override object Build() {\n" + build + "\nreturn o0; } } }\n";
    }

    private IEnumerable<int> Lineage(int type) => type < 0 ? [] : Lineage(parents[type]).Append(type);

    private Code NewTypeName() => new($"T{++names}", random.Next(4) == 0 ? $"Renamed{names}" : $"T{names}");

    private Code OldNameOf(Code type) => new("", type.Older == type.Newer ? "" : $"[StoredName(\"Seed{seed}.{type.Older}\")] ");

    // The first member stays, since a value must keep one.
    private List<Property> NewMembers(int depth, bool mayBeLazy) =>
        [.. Enumerable.Range(0, random.Next(1, depth == 0 ? 8 : 4)).Select(index => NewMember(depth, mayBeLazy, mustStay: index == 0))];

    private Property NewMember(int depth, bool mayBeLazy, bool mustStay)
    {
        var name = $"M{++names}";
        var modifier = new Code(Modifier(), Modifier());
        return random.Next(mustStay ? 2 : 0, 9) switch
        {
            0 => new Property(new Code(name, ""), NewKind(depth), modifier),
            1 => new Property(new Code("", name), scalars.Any(), modifier),
            2 => new Property(new Code(name, $"Renamed{name}"), NewKind(depth), modifier),
            _ => new Property(name, NewKind(depth), modifier),
        };

        string Modifier() => mayBeLazy && random.Next(2) == 0 ? "partial " : "";
    }

    private Code Declare(List<Property> members)
    {
        var older = members.ConvertAll(member => member.Declare());
        var newer = older.ToArray();
        random.Shuffle(newer);
        return new Code(Code.Join("\n", older).Older, Code.Join("\n", newer).Newer);
    }

    private Kind NewKind(int depth) =>
        random.Next(depth < 3 ? 14 : 6) switch
        {
            0 or 1 or 2 => scalars.Any(),
            3 or 4 => NewReference(),
            5 => NewEnum(),
            6 or 7 => containers.ListOf(NewKind(depth + 1), mayPage: false),
            8 => containers.ListOf(random.Next(2) == 0 ? NewReference() : scalars.Key(), mayPage: depth == 0),
            9 => containers.SetOf(scalars.Key()),
            10 => containers.MapOf(scalars.Key(), NewKind(depth + 1), mayPage: false),
            11 => containers.MapOf(scalars.Key(), NewReference(), mayPage: depth == 0),
            12 => Containers.PairOf(NewKind(depth + 1), NewKind(depth + 1)),
            _ => NewValue(depth),
        };

    private Kind NewReference()
    {
        var type = random.Next(-1, classes.Length);
        var target = type < 0 ? "Node" : classes[type];
        var fitting = classOfObject.Index().Where(each => type < 0 || Lineage(each.Item).Contains(type)).Select(each => $"o{each.Index}");
        string[] targets = [.. fitting, "null"];
        return new Kind(new Code(Wrap(target.Older), Wrap(target.Newer)), () => random.Pick(targets));

        string Wrap(string name) => random.Next(4) == 0 ? $"Ref<{name}>" : name;
    }

    private Kind NewEnum()
    {
        var name = NewTypeName();
        var members = new Code(" : byte { A, B, C }", random.Pick(" { A, B, C, D }", " : long { C = 2, A = 0, [StoredName(\"B\")] Z = 1 }"));
        declarations.Add(OldNameOf(name) + "public enum " + name + members);
        return new Kind(name, () => $"{random.Next(4)}");
    }

    private Kind NewValue(int depth)
    {
        var name = NewTypeName();
        var form = random.Pick("class", "record", "struct", "record struct");
        var members = NewMembers(depth + 1, mayBeLazy: false);
        var promotion = new Code("", form == "class" && random.Next(2) == 0 ? "[Persistent] " : "");
        var constructor = "public " + name + "() { }\n";
        declarations.Add(OldNameOf(name) + promotion + $"public {form} " + name + " {\n" + constructor + Declare(members) + "}");
        return new Kind(name, () => "new " + name + " { " + Code.Join(" ", members.Select(member => member.Assign("", ","))) + " }");
    }

    /// <summary>The name is empty in the program that lacks it.</summary>
    private sealed record Property(Code Name, Kind Kind, Code Modifier)
    {
        public Code Declare()
        {
            var isAdded = Name.Older == "";
            var attribute = new Code("", Name.Older == Name.Newer ? "" : $"[StoredName(\"{(isAdded ? Name.Newer : Name.Older)}\")] ");
            var initializer = isAdded ? " = " + Kind.Typed() + ";" : "";
            return WherePresent(attribute + "public " + Modifier + Kind.Name + " " + Name + " { get; set; }" + initializer);
        }

        public Code Assign(string owner, string end) => Name.Older == "" ? "" : WherePresent(owner + Name + " = " + Kind.Typed() + end);

        private Code WherePresent(Code code) => new(Name.Older == "" ? "" : code.Older, Name.Newer == "" ? "" : code.Newer);
    }
}
