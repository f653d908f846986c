using OrleansPbr.Mapping;

namespace OrleansPbr.Collections;

/// <summary>The way from the top of a B+tree to one place in a leaf, and the changes that keep the tree in shape around it.</summary>
/// <param name="top">The top node, which stays the same instance when the tree grows or shrinks.</param>
/// <param name="countOf">For a list: the key that counts a node's values. Null for a dictionary.</param>
internal sealed class TreePath<TKey, TValue>(Node<TKey, TValue> top, Func<Node<TKey, TValue>, TKey>? countOf)
{
    private readonly Node<TKey, TValue> top = top;
    private readonly List<(Node<TKey, TValue> Parent, int Child)> steps = [];

    public Node<TKey, TValue> Leaf { get; private set; } = top;

    public int Index { get; set; }

    /// <summary>In a dictionary: the key at which the next leaf starts, if there is one.</summary>
    public (bool Exists, TKey Key) NextLeaf =>
        steps.FindLast(step => step.Child + 1 < step.Parent.Count) is ({ } parent, var child)
            ? (true, parent.Keys[child + 1])
            : default;

    public async ValueTask DescendAsync(int child, CancellationToken cancellationToken)
    {
        var page = await Leaf.Children[child].LoadAsync(cancellationToken);
        steps.Add((Leaf, child));
        Leaf = page.Node;
    }

    public void RequireWholeKeys()
    {
        steps.ForEach(step => RequireWholeKeys(step.Parent));
        RequireWholeKeys(Leaf);
    }

    /// <summary>
    /// Loads the neighbours that <see cref="Repair"/> may merge with, so that no change is left half done by a failed load.
    /// </summary>
    public async ValueTask PrepareRemovalAsync(CancellationToken cancellationToken)
    {
        RequireWholeKeys();
        var node = Leaf;
        for (var level = steps.Count - 1; level >= 0 && node.Count <= Node<TKey, TValue>.FullCount / 4; level--)
        {
            var (parent, child) = steps[level];
            if (parent.Count > 1)
            {
                var neighbour = await parent.Children[child == 0 ? 1 : child - 1].LoadAsync(cancellationToken);
                RequireWholeKeys(neighbour.Node);
            }

            node = parent;
        }
    }

    /// <summary>After the leaf has changed: splits, merges and counts, from the leaf to the top.</summary>
    public void Repair(bool afterRemoval)
    {
        // Appending leaves full nodes behind, not half-empty ones.
        var appending = !afterRemoval && Index == Leaf.Count - 1 && steps.TrueForAll(step => step.Child == step.Parent.Count - 1);
        var node = Leaf;
        for (var level = steps.Count - 1; level >= 0; level--)
        {
            var (parent, child) = steps[level];
            var mayMerge = afterRemoval && node.IsSparse && parent.Count > 1;
            if (node.Count == 0)
            {
                Remove(parent, child);
            }
            else if (!mayMerge || !TryMerge(parent, Math.Max(0, child - 1)))
            {
                Split(parent, child, appending);
            }

            node = parent;
        }

        SplitTop(appending);
        while (top.Children is [{ Loaded: { } only }])
        {
            Remove(top, 0);
            top.Absorb(only.Node);
        }
    }

    /// <summary>
    /// Splits the loaded pages whose values have grown in place, so that a later change writes no more than its own value.
    /// </summary>
    public void SplitGrown()
    {
        if (SplitGrownBelow(top))
        {
            SplitTop(appending: false);
        }
    }

    // A key that moves to another node would lose its unknown members, and the order of the keys may depend on them.
    private static void RequireWholeKeys(Node<TKey, TValue> node)
    {
        if (UnknownMemberTable.Of(node)?.Copies is not null)
        {
            throw new ClassMappingException(
                $"The dictionary cannot be changed: its keys have stored members that {TypeNames.Show(typeof(TKey))} lacks. "
                    + "Nothing was written."
            );
        }
    }

    private static void Remove(Node<TKey, TValue> parent, int child)
    {
        parent.Keys.RemoveAt(child);
        parent.Children.RemoveAt(child);
    }

    // Whether the node has grown, and may be split.
    private bool SplitGrownBelow(Node<TKey, TValue> node)
    {
        var hasGrown = false;
        foreach (var cell in node.Values)
        {
            hasGrown |= cell.NoteGrowth();
        }

        for (var child = node.Children.Count - 1; child >= 0; child--)
        {
            if (node.Children[child].Loaded is { } page && SplitGrownBelow(page.Node))
            {
                Split(node, child, appending: false);
                hasGrown = true;
            }
        }

        return hasGrown && UnknownMemberTable.Of(node)?.Copies is null;
    }

    private void SplitTop(bool appending)
    {
        while (top.IsOverfull)
        {
            var lowered = top.SplitOff(0);
            Insert(top, 0, lowered);
            Split(top, 0, appending);
        }
    }

    private void Insert(Node<TKey, TValue> parent, int child, Node<TKey, TValue> node)
    {
        parent.Keys.Insert(child, countOf is null ? node.Keys[0] : countOf(node));
        parent.Children.Insert(child, new Page<TKey, TValue>(node));
    }

    private void Split(Node<TKey, TValue> parent, int child, bool appending)
    {
        var node = parent.Children[child].Loaded!.Node;
        while (node.IsOverfull)
        {
            Insert(parent, child + 1, node.SplitOff(appending ? node.Count - 1 : node.Count / 2));
            Split(parent, child + 1, appending);
        }

        if (countOf is not null)
        {
            parent.Keys[child] = countOf(node);
        }
    }

    private bool TryMerge(Node<TKey, TValue> parent, int first)
    {
        if (
            parent.Children[first].Loaded?.Node is not { } left
            || parent.Children[first + 1].Loaded?.Node is not { } right
            || left.Count + right.Count > Node<TKey, TValue>.FullCount
            || left.Bytes + right.Bytes > Node<TKey, TValue>.FullBytes
        )
        {
            return false;
        }

        var seam = left.Count;
        left.Absorb(right);
        if (countOf is not null)
        {
            parent.Keys[first] = countOf(left);
        }
        else if (!left.IsLeaf)
        {
            // An inner node's first key is never compared, so it may be above keys that were added below it.
            left.Keys[seam] = parent.Keys[first + 1];
        }

        Remove(parent, first + 1);
        return true;
    }
}
