using Microsoft.Msagl.Core.Geometry;
using Microsoft.Msagl.Core.Geometry.Curves;
using Microsoft.Msagl.Core.Layout;
using Microsoft.Msagl.Layout.Layered;

namespace OrleansPbr.Silo.Explorer;

/// <summary>An object's neighbourhood and its path from a root, laid out from left to right by MSAGL.</summary>
internal sealed class Drawing
{
    public const int BoxHeight = 30;

    private const int MostOnEachSide = 7;
    private const int MostLetters = 18;
    private const double LetterWidth = 7.6;
    private const int Padding = 8;

    private readonly GeometryGraph graph = new();
    private readonly Dictionary<ObjectId, Node> nodes = [];
    private readonly Dictionary<(ObjectId From, ObjectId To), Edge> edges = [];

    public Drawing(ObjectView view)
    {
        var steps = view.Path.Steps;
        foreach (var (index, (from, to)) in steps.Zip(steps.Skip(1)).Index())
        {
            Connect(from, to, view.Path.LeftOut > 0 && index == RootPath.StepsAtEachEnd - 1 ? "path gap" : "path");
        }

        NodeOf(view.Self);
        view.References.Items.Distinct().Take(MostOnEachSide).ToList().ForEach(target => Connect(view.Self, target, ""));
        view.Holders.Items.Take(MostOnEachSide).ToList().ForEach(holder => Connect(holder, view.Self, ""));
        var settings = new SugiyamaLayoutSettings
        {
            Transformation = PlaneTransformation.Rotation(Math.PI / 2),
            NodeSeparation = 12,
            LayerSeparation = 40,
        };
        new LayeredLayout(graph, settings).Run();
        graph.UpdateBoundingBox();
    }

    public string Width => Shown.Number(graph.Width + (2 * Padding));

    public string Height => Shown.Number(graph.Height + (2 * Padding));

    public IEnumerable<(Mention Mention, string Place, string Width)> Boxes =>
        graph.Nodes.Select(node => ((Mention)node.UserData, At(node.BoundingBox.LeftTop), Shown.Number(node.Width)));

    /// <summary>The path comes last, so that it is drawn on top.</summary>
    public IEnumerable<(string Kind, string Line)> Arrows =>
        graph.Edges.Select(edge => ((string)edge.UserData, LineOf(edge))).OrderBy(arrow => arrow.Item1.Length);

    public static string LabelOf(Mention mention) => Shown.Clipped(mention.Label, MostLetters);

    private Node NodeOf(Mention mention)
    {
        if (!nodes.TryGetValue(mention.Id, out var node))
        {
            var width = 24 + (LetterWidth * Math.Max(3, LabelOf(mention).Sum(letter => letter >= '\u2E80' ? 2 : 1)));
            node = new Node(CurveFactory.CreateRectangle(width, BoxHeight, default), mention);
            nodes.Add(mention.Id, node);
            graph.Nodes.Add(node);
        }

        return node;
    }

    // A path's edges weigh more, which keeps it straight and pointing right.
    private void Connect(Mention from, Mention to, string kind)
    {
        var edge = new Edge(NodeOf(from), NodeOf(to)) { UserData = kind, Weight = kind == "" ? 1 : 10 };
        edge.EdgeGeometry.TargetArrowhead = new Arrowhead { Length = 7 };
        if (edges.TryAdd((from.Id, to.Id), edge))
        {
            graph.Edges.Add(edge);
        }
    }

    private string LineOf(Edge edge)
    {
        const int Points = 32;
        var curve = edge.Curve;
        return "M"
            + string.Join(
                " L",
                Enumerable.Range(0, Points + 1).Select(i => At(curve[curve.GetParameterAtLength(curve.Length * i / Points)]))
            );
    }

    private string At(Point point) =>
        $"{Shown.Number(point.X - graph.Left + Padding)} {Shown.Number(graph.Top - point.Y + Padding)}";
}
