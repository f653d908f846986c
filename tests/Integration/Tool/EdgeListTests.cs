using System.Text;
using OrleansPbr.Cli.Import;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Tests.Tool;

public sealed class EdgeListTests
{
    private const string Clean = "Zürich>007 007>7 7>Zürich";

    static EdgeListTests() => Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);

    [Theory]
    [InlineData("Zürich,007\n007,7\n7,Zürich")]
    [InlineData("Zürich\t007\r\n007\t7\r\n7\tZürich\r\n")]
    [InlineData("Zürich;007;1,5\r007;7;2,5\r7;Zürich;0,1\r")]
    [InlineData("  Zürich   007\n007\t7 # why\n7 Zürich \n")]
    [InlineData("\"Zürich\", \"007\"\n\" 007\",7\n7 ,\u00a0Zürich\n7,Zürich\n")]
    [InlineData("# it's \"odd, this\n\nZürich,007\n,,\n  # more\n007,7\n7,Zu\u0308rich\n")]
    [InlineData("source,target\nZürich,007\n007,7\nsource,target\n7,Zürich\n")]
    [InlineData("Routes of 2024,,\n,,\nid,To,From\n1,007,Zürich\n2,7,007\n3,Zürich,7\n")]
    [InlineData("Routes, all of them\nfrom,to\nZürich,007\n007,7\n7,Zürich\n")]
    [InlineData("All our routes\nZürich 007\n007 7\n7 Zürich\n")]
    [InlineData(",Zürich,,007\n,007,,7\n,7,,Zürich\n")]
    [InlineData("sep=;\nZürich;007\n007;7\n7;Zürich\n\u001a")]
    [InlineData("Zürich,007 # why, and how\n007,7\n7,Zürich,# note\n#7,007\n")]
    [InlineData("Zürich -> 007\n007 -> 7\n7 -> Zürich\n")]
    [InlineData(",source,target\n0,Zürich,007\n1,007,7\n2,7,Zürich\n")]
    public void Edge_lists_as_people_save_them_give_the_same_graph(string text) =>
        Assert.Equal(Clean, Read(Encoding.UTF8.GetBytes(text)));

    [Theory]
    [InlineData("utf-8", true)]
    [InlineData("utf-16", true)]
    [InlineData("utf-16", false)]
    [InlineData("utf-16BE", true)]
    [InlineData("utf-16BE", false)]
    [InlineData("utf-32", true)]
    [InlineData("windows-1252", false)]
    public void Each_encoding_gives_the_same_graph(string name, bool marked)
    {
        var encoding = Encoding.GetEncoding(name);

        Assert.Equal(
            Clean,
            Read([.. marked ? encoding.GetPreamble() : [], .. encoding.GetBytes("Zürich,007\n007,7\n7,Zürich\n")])
        );
    }

    [Theory]
    [InlineData("New York,Los Angeles\nLos Angeles,\"Washington, DC\"", "New York>Los Angeles Los Angeles>Washington, DC")]
    [InlineData("\"#a\"\t5\" disk\n5\" disk\t#a", "#a>5\" disk 5\" disk>#a")]
    [InlineData("\"a b\" c", "a b>c")]
    [InlineData("a,Room # 5\na,\"C # minor\"\na,Team #red", "a>Room # 5 a>C # minor a>Team #red")]
    public void Keys_may_hold_what_looks_like_syntax(string text, string edges) =>
        Assert.Equal(edges, Read(Encoding.UTF8.GetBytes(text)));

    [Theory]
    [InlineData("a,b\nb,c\n\nc,\n", "line 4: column 2 is empty")]
    [InlineData("a,b\nb,c\nc\n", "line 3: column 2 is missing")]
    [InlineData("a,\na,b\nb,c\n", "line 1: it holds a key")]
    [InlineData("a,b\nb,\"c\nc,d\n", "line 2: a quote is not closed")]
    [InlineData("a,b\nb,c\nWashington, DC,a\n", "line 3: it has 3 columns")]
    [InlineData("a,b;c\nd,e;f\n", "line 1: both ';' and ','")]
    [InlineData("start,end\nend,other\n", "line 1: it looks like a header")]
    [InlineData("cat,dog\nsun,moon\nparent,child\nred,blue\n", "line 3: it looks like a header")]
    [InlineData("alice,#dotnet\n#dotnet,bob\n", "line 2: it looks like a comment")]
    [InlineData("x y {'weight': 3}\na b {}\nb c {}\n", "line 1: it has 4 columns")]
    [InlineData("from to\n1 a b\n2 b c\n", "line 1: the header lacks one name")]
    [InlineData("# nothing\n", "has no edges")]
    [InlineData("a,b\n\0\0\u0001", "this is not text")]
    public void What_is_wrong_or_ambiguous_is_refused_with_its_line(string text, string says) =>
        Assert.Contains(says, Assert.Throws<ToolException>(() => Read(Encoding.UTF8.GetBytes(text))).Message);

    [Fact]
    public void An_option_settles_each_ambiguity()
    {
        var cyrillic = Encoding.GetEncoding(1251).GetBytes("Москва,Киев");
        Assert.Contains("--encoding", Assert.Throws<ToolException>(() => Read(cyrillic)).Message);

        Assert.Equal("Москва>Киев", Read(cyrillic, encoding: "windows-1251"));
        Assert.Equal("a,b>c", Read("a,b;c"u8.ToArray(), new(Delimiter: ";")));
        Assert.Equal("start>end end>x", Read("start,end\nend,x"u8.ToArray(), new(Header: false)));
        Assert.Equal("c>d", Read("a,b\nc,d"u8.ToArray(), new(Header: true)));
        Assert.Equal("d>c", Read("a,b\nc,d"u8.ToArray(), new(Columns: "B,a")));
        Assert.Equal("x>y a>b b>c", Read("x y 3\na b\nb c"u8.ToArray(), new(Columns: "1,2", Header: false)));
        Assert.Equal("a>b b>c", Read("from to\n1 a b\n2 b c"u8.ToArray(), new(Columns: "2,3")));
        Assert.Equal("#c>d", Read("a,b\n#c,d"u8.ToArray(), new(SkipLines: 1, Comments: false)));
    }

    private static string Read(byte[] bytes, EdgeListOptions? options = null, string? encoding = null)
    {
        using var file = new TextFile("edges", new MemoryStream(bytes), encoding, _ => { });
        var graph = new EdgeList(file, options ?? new(), new Bar(null), default).Graph;
        return string.Join(
            ' ',
            graph.Keys.SelectMany((key, from) => graph.TargetsOf(from).Select(to => $"{key}>{graph.Keys[to]}"))
        );
    }
}
