using System.Collections;
using System.Collections.Concurrent;
using System.Reflection;

namespace OrleansPbr.Comparison.Arena;

/// <summary>Counts messages between machines. All are weighed alike: a header, 8 bytes for each number, and text and bytes as they are.</summary>
internal sealed class Traffic
{
    private const int HeaderBytes = 32;

    private static readonly ConcurrentDictionary<Type, FieldInfo[]> Fields = [];

    public (long Messages, long Bytes) Total { get; set; }

    public void Count(object? content) => Total = (Total.Messages + 1, Total.Bytes + HeaderBytes + Weigh(content));

    private static long Weigh(object? value) =>
        value switch
        {
            null or bool or Enum => 1,
            int or long => 8,
            Guid => 16,
            string text => 1 + text.Length,
            byte[] bytes => 1 + bytes.Length,
            IEnumerable items => 1 + items.Cast<object>().Sum(Weigh),
            _ => Fields
                .GetOrAdd(value.GetType(), type =>
                    type.GetFields(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic)
                )
                .Sum(field => Weigh(field.GetValue(value))),
        };
}
