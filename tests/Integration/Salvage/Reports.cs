using System.Text.Json.Nodes;

namespace OrleansPbr.Tests.Salvage;

/// <summary>Reads what the tool prints with <c>--json</c>.</summary>
internal static class Reports
{
    public static IEnumerable<string> Texts(this JsonNode? array) => array!.AsArray().Select(item => (string)item!);

    public static IEnumerable<string> Broken(this JsonNode report) =>
        report["broken"]!.AsArray().Select(broken => $"{broken!["holder"] ?? broken["root"]} -> {broken["target"]}");

    public static IEnumerable<string> Found(this JsonNode report) =>
        report["found"]!.AsArray().Select(root => $"{root!["name"]}: {string.Join(' ', root["objects"].Texts())}");
}
