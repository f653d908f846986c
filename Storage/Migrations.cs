namespace OrleansPbr.Storage;

/// <summary>The scripts that build a schema. Script n takes a store from format n - 1 to format n; a released one never changes.</summary>
internal static class Migrations
{
    public static IReadOnlyList<string> For(string database)
    {
        var assembly = typeof(Migrations).Assembly;
        return
        [
            .. assembly
                .GetManifestResourceNames()
                .Where(name => name.StartsWith(database + ".", StringComparison.Ordinal))
                .Order(StringComparer.Ordinal)
                .Select(name =>
                {
                    using var script = new StreamReader(assembly.GetManifestResourceStream(name)!);
                    return script.ReadToEnd();
                }),
        ];
    }

    public static StoreFormatException TooNew(string store, long found, int known) =>
        new(
            $"{store} has format {found}, and this version of OrleansPbr reads formats up to {known}. "
                + "It was left untouched. Upgrade OrleansPbr."
        );
}
