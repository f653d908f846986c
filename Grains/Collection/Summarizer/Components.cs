using OrleansPbr.Bunches.Heap;

namespace OrleansPbr.Collection.Summarizer;

/// <summary>The strongly connected components of a bunch, by Tarjan's algorithm on a stack of its own.</summary>
/// <param name="Of">The component of each row.</param>
/// <param name="Order">The rows, component by component, each before all components that it refers to.</param>
/// <param name="Count">How many components there are.</param>
internal sealed record Components(int[] Of, int[] Order, int Count)
{
    public static Components Find(HeapView view)
    {
        const int Open = -1;
        var (component, order, entered, lowest) = (
            new int[view.Rows],
            new int[view.Rows],
            new int[view.Rows],
            new int[view.Rows]
        );
        var (count, clock, unplaced) = (0, 0, view.Rows);
        var path = new Stack<(int Row, int NextEdge)>();
        var open = new Stack<int>();
        for (var start = 0; start < view.Rows; start++)
        {
            if (entered[start] == 0)
            {
                Enter(start);
            }

            while (path.TryPop(out var step))
            {
                if (!Descend(step.Row, step.NextEdge) && lowest[step.Row] == entered[step.Row])
                {
                    Close(step.Row);
                }
            }
        }

        return new Components(component, order, count);

        void Enter(int row)
        {
            entered[row] = lowest[row] = ++clock;
            component[row] = Open;
            open.Push(row);
            path.Push((row, 0));
        }

        // An edge that is descended is looked at again on the way back.
        bool Descend(int row, int next)
        {
            for (var edges = view.EdgesOfRow(row); next < edges.Length; next++)
            {
                var target = edges[next];
                if (target >= 0 && entered[target] == 0)
                {
                    path.Push((row, next));
                    Enter(target);
                    return true;
                }

                if (target >= 0 && component[target] == Open)
                {
                    lowest[row] = Math.Min(lowest[row], lowest[target]);
                }
            }

            return false;
        }

        void Close(int first)
        {
            while (component[first] == Open)
            {
                component[order[--unplaced] = open.Pop()] = count;
            }

            count++;
        }
    }
}
