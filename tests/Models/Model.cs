namespace OrleansPbr.Models;

/// <summary>An object that can be told from all others of its graph.</summary>
public interface IKeyed
{
    int Key { get; }
}

/// <summary>What one version of a random program does.</summary>
public interface IModel
{
    object Build();

    Task<object?> LoadAsync(ITransaction transaction);

    Task RewriteAsync(IObjectStore store);
}

public abstract class Model<TNode> : IModel
    where TNode : class
{
    public abstract object Build();

    public async Task<object?> LoadAsync(ITransaction transaction) => await transaction.GetRootAsync<TNode>(GetType().Namespace!);

    public Task RewriteAsync(IObjectStore store) => store.MigrateAsync<TNode>(GetType().Namespace!, _ => { });
}

/// <summary>For the generated code, which builds its graph without awaiting.</summary>
public static class Filled
{
    public static T[] Array<T>(T[] items) => items;

    public static PersistentList<T> List<T>(T[] items)
    {
        var list = new PersistentList<T>();
        System.Array.ForEach(items, item => list.AddAsync(item).GetAwaiter().GetResult());
        return list;
    }

    public static PersistentDictionary<TKey, TValue> Dictionary<TKey, TValue>((TKey Key, TValue Value)[] entries)
        where TKey : notnull
    {
        var dictionary = new PersistentDictionary<TKey, TValue>();
        System.Array.ForEach(entries, entry => dictionary.SetAsync(entry.Key, entry.Value).GetAwaiter().GetResult());
        return dictionary;
    }
}
