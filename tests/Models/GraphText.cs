using System.Collections;
using System.Globalization;
using System.Runtime.CompilerServices;

namespace OrleansPbr.Models;

/// <summary>Prints a graph through its public members, with no code of the store's mapping. Equal graphs give equal text.</summary>
internal sealed class GraphText
{
    private readonly Dictionary<int, IKeyed> met = [];
    private readonly Queue<IKeyed> unprinted = new();

    public static async Task<List<string>> OfAsync(object? root)
    {
        var text = new GraphText();
        List<string> lines = [await text.ShowAsync(root)];
        while (text.unprinted.TryDequeue(out var next))
        {
            lines.AddRange((await text.ShowMembersAsync(next)).Select(member => $"#{next.Key} {next.GetType().Name}.{member}"));
        }

        lines.Sort(StringComparer.Ordinal);
        return lines;
    }

    private static async Task<List<object?>> ListAsync<T>(IAsyncEnumerable<T> items) => [.. await items.ToListAsync()];

    private static async Task<object> FollowAsync<T>(Ref<T> reference)
        where T : class => await reference.GetAsync();

    private async Task<string> ShowAsync(object? value)
    {
        var type = value?.GetType();
        return value switch
        {
            null => "null",
            IKeyed keyed => Meet(keyed),
            string text => $"\"{string.Join(' ', text.Take(9).Select(unit => (int)unit))} of {text.Length}\"",
            DateTime time => time.ToString("O", CultureInfo.InvariantCulture),
            DateTimeOffset time => time.ToString("O", CultureInfo.InvariantCulture),
            IFormattable scalar => $"{type!.Name} {scalar.ToString(null, CultureInfo.InvariantCulture)}",
            bool => $"{value}",
            ITuple tuple => await ShowItemsAsync(Enumerable.Range(0, tuple.Length).Select(index => tuple[index]), isOrdered: true),
            IEnumerable items => await ShowItemsAsync(items.Cast<object?>(), isOrdered: items is not IDictionary),
            _ when type!.Name == "Ref`1" => await ShowAsync(await FollowAsync((dynamic)value)),
            _ when type.Name.StartsWith("Persistent", StringComparison.Ordinal) =>
                await ShowItemsAsync(await ListAsync((dynamic)value), isOrdered: true),
            _ => $"{{{string.Join(", ", await ShowMembersAsync(value))}}}",
        };
    }

    private string Meet(IKeyed keyed)
    {
        if (met.TryAdd(keyed.Key, keyed))
        {
            unprinted.Enqueue(keyed);
        }

        return met[keyed.Key] == keyed ? $"#{keyed.Key}" : $"a second instance of #{keyed.Key}";
    }

    private async Task<string> ShowItemsAsync(IEnumerable<object?> items, bool isOrdered)
    {
        var shown = new List<string>();
        foreach (var item in items)
        {
            shown.Add(await ShowAsync(item));
        }

        return $"[{string.Join(", ", isOrdered ? shown : [.. shown.Order(StringComparer.Ordinal)])}]";
    }

    private async Task<List<string>> ShowMembersAsync(object value)
    {
        var members = new List<string>();
        foreach (var property in value.GetType().GetProperties().OrderBy(property => property.Name, StringComparer.Ordinal))
        {
            members.Add($"{property.Name} = {await ShowAsync(property.GetValue(value))}");
        }

        return members;
    }
}
