using OrleansPbr.Heap;

namespace OrleansPbr.Tracing;

/// <summary>The strongly connected components of a bunch.</summary>
/// <param name="Of">The component of each row.</param>
/// <param name="Order">The rows, component by component, each before all components that it refers to.</param>
/// <param name="Count">How many components there are.</param>
internal sealed record Components(int[] Of, int[] Order, int Count)
{
    public static Components Find(HeapView view) => new Search(view).Run();

    // Tarjan's algorithm, on a stack of its own, since a chain may be millions long.
    private sealed class Search(HeapView view)
    {
        private const int Open = -1;

        private readonly int[] component = new int[view.Rows];
        private readonly int[] order = new int[view.Rows];
        private readonly int[] enteredAt = new int[view.Rows];
        private readonly int[] lowest = new int[view.Rows];
        private readonly Stack<(int Row, int NextEdge)> path = new();
        private readonly Stack<int> open = new();
        private int unplaced = view.Rows;
        private int clock;
        private int count;

        public Components Run()
        {
            for (var start = 0; start < view.Rows; start++)
            {
                if (enteredAt[start] == 0)
                {
                    Enter(start);
                }

                while (path.TryPop(out var step))
                {
                    var hasDescended = TryDescend(step.Row, step.NextEdge);
                    if (!hasDescended && lowest[step.Row] == enteredAt[step.Row])
                    {
                        Close(step.Row);
                    }
                }
            }

            return new Components(component, order, count);
        }

        private void Enter(int row)
        {
            clock++;
            enteredAt[row] = clock;
            lowest[row] = clock;
            component[row] = Open;
            open.Push(row);
            path.Push((row, 0));
        }

        // An edge that is descended is looked at again on the way back.
        private bool TryDescend(int row, int firstEdge)
        {
            var edges = view.EdgesOfRow(row);
            for (var next = firstEdge; next < edges.Length; next++)
            {
                var target = edges[next];
                if (!Edge.IsLocal(target))
                {
                    continue;
                }

                if (enteredAt[target] == 0)
                {
                    path.Push((row, next));
                    Enter(target);
                    return true;
                }

                if (component[target] == Open)
                {
                    lowest[row] = Math.Min(lowest[row], lowest[target]);
                }
            }

            return false;
        }

        private void Close(int first)
        {
            while (component[first] == Open)
            {
                var row = open.Pop();
                unplaced--;
                order[unplaced] = row;
                component[row] = count;
            }

            count++;
        }
    }
}
