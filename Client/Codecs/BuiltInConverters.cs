using System.Collections;
using System.Drawing;
using System.Globalization;
using System.Net;
using System.Net.Mail;
using System.Net.NetworkInformation;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Xml;
using System.Xml.Linq;

namespace OrleansPbr.Codecs;

/// <summary>Types of .NET whose fields are not fit to be stored. What each is stored as is part of the format.</summary>
internal static class BuiltInConverters
{
    public static IReadOnlyDictionary<Type, object> All { get; } =
        new Dictionary<Type, object>(
            [
                By<IPAddress, string>(value => value.ToString(), IPAddress.Parse),
                By<IPEndPoint, string>(value => value.ToString(), IPEndPoint.Parse),
                By<IPNetwork, string>(value => value.ToString(), IPNetwork.Parse),
                By<PhysicalAddress, byte[]>(value => value.GetAddressBytes(), bytes => new PhysicalAddress(bytes)),
                By<MailAddress, string[]>(value => [value.Address, value.DisplayName], parts => new MailAddress(parts[0], parts[1])),
                By<CultureInfo, string>(value => value.Name, CultureInfo.GetCultureInfo),
                By<TimeZoneInfo, string>(NameOf, TimeZoneInfo.FindSystemTimeZoneById),
                By<StringBuilder, string>(value => value.ToString(), text => new StringBuilder(text)),
                By<Rune, string>(value => value.ToString(), text => Rune.GetRuneAt(text, 0)),
                By<BitArray, bool[]>(value => [.. value.Cast<bool>()], bits => new BitArray(bits)),
                By<JsonElement, string?>(value => value.ValueKind == JsonValueKind.Undefined ? null : value.GetRawText(), ParseElement!),
                By<JsonDocument, string>(value => value.RootElement.GetRawText(), text => JsonDocument.Parse(text, AnyJson)),
                By<JsonNode, string>(WriteJson, ParseNode<JsonNode>),
                By<JsonObject, string>(WriteJson, ParseNode<JsonObject>),
                By<JsonArray, string>(WriteJson, ParseNode<JsonArray>),
                By<XElement, string>(WriteXml, text => XElement.Parse(text, LoadOptions.PreserveWhitespace)),
                By<Point, int[]>(value => [value.X, value.Y], parts => new Point(parts[0], parts[1])),
                By<PointF, float[]>(value => [value.X, value.Y], parts => new PointF(parts[0], parts[1])),
                By<Size, int[]>(value => [value.Width, value.Height], parts => new Size(parts[0], parts[1])),
                By<SizeF, float[]>(value => [value.Width, value.Height], parts => new SizeF(parts[0], parts[1])),
                By<Rectangle, int[]>(
                    value => [value.X, value.Y, value.Width, value.Height],
                    parts => new Rectangle(parts[0], parts[1], parts[2], parts[3])
                ),
                By<RectangleF, float[]>(
                    value => [value.X, value.Y, value.Width, value.Height],
                    parts => new RectangleF(parts[0], parts[1], parts[2], parts[3])
                ),
                By<Color, string?>(WriteColor, ParseColor!),
                By<System.Numerics.Complex, double[]>(value => [value.Real, value.Imaginary], parts => new(parts[0], parts[1])),
            ]
        );

    // An element's raw text has whatever the options that it was parsed with allowed.
    private static JsonDocumentOptions AnyJson =>
        new() { MaxDepth = 1024, AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip };

    private static KeyValuePair<Type, object> By<T, TStored>(Func<T, TStored> toStored, Func<TStored, T> fromStored) =>
        new(typeof(T), new Converter<T, TStored>(toStored, fromStored));

    // A zone that the program made up has a name that finds nothing, or another zone.
    private static string NameOf(TimeZoneInfo zone)
    {
        if (!TimeZoneInfo.TryFindSystemTimeZoneById(zone.Id, out var known) || !known.HasSameRules(zone))
        {
            throw new ArgumentException($"The time zone {zone.Id} is not one of the system's.");
        }

        return zone.Id;
    }

    private static JsonElement ParseElement(string text) => JsonElement.Parse(text, AnyJson);

    private static string WriteJson(JsonNode node) => node.ToJsonString();

    private static TNode ParseNode<TNode>(string text)
        where TNode : JsonNode => (TNode)JsonNode.Parse(text, documentOptions: AnyJson)!;

    // ToString would turn a carriage return into a line feed.
    private static string WriteXml(XElement element)
    {
        var text = new StringBuilder();
        var settings = new XmlWriterSettings { OmitXmlDeclaration = true, NewLineHandling = NewLineHandling.Entitize };
        using (var writer = XmlWriter.Create(text, settings))
        {
            element.WriteTo(writer);
        }

        return text.ToString();
    }

    // A colour that has a name equals no other, even with the same parts.
    private static string? WriteColor(Color color)
    {
        if (color.IsEmpty)
        {
            return null;
        }

        return color.IsNamedColor ? color.Name : $"#{color.ToArgb():x8}";
    }

    private static Color ParseColor(string text) =>
        text.StartsWith('#') ? Color.FromArgb(Convert.ToInt32(text[1..], fromBase: 16)) : Color.FromName(text);

    private sealed class Converter<T, TStored>(Func<T, TStored> toStored, Func<TStored, T> fromStored) : PersistentConverter<T, TStored>
    {
        public override TStored ToStored(T value) => toStored(value);

        public override T FromStored(TStored stored) => fromStored(stored);
    }
}
