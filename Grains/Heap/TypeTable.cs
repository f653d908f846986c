namespace OrleansPbr.Heap;

/// <summary>Numbers the type names of one heap. Names can be read from any thread.</summary>
internal sealed class TypeTable
{
    private readonly PagedList<string> names = new();
    private readonly Dictionary<string, int> numbers = [];
    private string? lastName;
    private int lastNumber;

    public string this[int number] => names[number];

    public int NumberOf(string name)
    {
        // The objects of a block that have one type share one string.
        if (ReferenceEquals(name, lastName))
        {
            return lastNumber;
        }

        if (!numbers.TryGetValue(name, out lastNumber))
        {
            lastNumber = names.Add(name);
            numbers.Add(name, lastNumber);
        }

        lastName = name;
        return lastNumber;
    }
}
