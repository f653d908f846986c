using OrleansPbr.Comparison.Arena;

namespace OrleansPbr.Tests.Comparison;

/// <summary>The situations that the papers draw. The roots are the objects 0 to 3, and site 3 is the one that fails.</summary>
internal static class Scenes
{
    public static Workload DroppedRing()
    {
        var script = new Script();
        var ring = script.Ring(0, 0, 1, 2);
        script.EndBuilding();
        script.Drop(0, ring[0]);
        return script.Finish("Dropped ring");
    }

    /// <summary>Site 0 holds a ring that lies on two others.</summary>
    public static Workload RootedRing()
    {
        var script = new Script();
        script.Ring(0, 1, 2);
        script.EndBuilding();
        return script.Finish("Rooted ring");
    }

    /// <summary>A ring that is always rooted, though never for long on the same site.</summary>
    public static Workload WanderingRoot()
    {
        var script = new Script();
        var ring = script.Ring(0, 0, 1, 2, 3);
        script.EndBuilding();
        for (var (moves, at) = (0, 0); moves < 400; (moves, at) = (moves + 1, (at + 3) % 4))
        {
            var before = (at + 3) % 4;
            script.Copy(ring[before], ring[before], before);
            script.Drop(at, ring[at]);
        }

        return script.Finish("Wandering root") with
        {
            PauseMilliseconds = 10,
        };
    }

    /// <summary>Larchant's figure 3, many times: x := y, and then y := 0, where x, y and their target are on three sites.</summary>
    public static Workload HandOvers()
    {
        var script = new Script();
        var holders = Enumerable.Range(0, 200).Select(i => script.Create(i % 4, site: (i + 1) % 4)).ToList();
        var targets = holders.Select((y, i) => script.Create(y, site: (i + 2) % 4)).ToList();
        script.EndBuilding();
        for (var i = 0; i < holders.Count; i++)
        {
            script.Move(holders[i], targets[i], holder: i % 4);
        }

        return script.Finish("Hand-overs") with
        {
            PauseMilliseconds = 90,
        };
    }

    /// <summary>Site 1 copies its one reference to an object of site 2 again and again. Then all let go.</summary>
    public static Workload Copies(int count)
    {
        var script = new Script();
        var target = script.Create(1, site: 2);
        var holders = Enumerable.Range(0, count).Select(_ => script.Create(0, site: 0)).ToList();
        script.EndBuilding();
        holders.ForEach(holder => script.Copy(1, target, holder));
        script.Drop(1, target);
        holders.ForEach(holder => script.Drop(holder, target));
        return script.Finish("Copies");
    }
}
