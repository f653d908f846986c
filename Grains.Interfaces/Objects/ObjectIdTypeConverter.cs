using System.ComponentModel;
using System.Globalization;

namespace OrleansPbr.Objects;

/// <summary>For configuration, and for Newtonsoft's dictionary keys. The base class converts to text.</summary>
internal sealed class ObjectIdTypeConverter : TypeConverter
{
    public override bool CanConvertFrom(ITypeDescriptorContext? context, Type sourceType) =>
        sourceType == typeof(string) || base.CanConvertFrom(context, sourceType);

    public override object? ConvertFrom(ITypeDescriptorContext? context, CultureInfo? culture, object value) =>
        value is string text ? ObjectId.Parse(text) : base.ConvertFrom(context, culture, value);
}
