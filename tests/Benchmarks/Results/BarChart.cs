using System.Globalization;
using ScottPlot;
using ScottPlot.TickGenerators;

namespace OrleansPbr.Benchmarks.Results;

/// <summary>Horizontal bars on a logarithmic axis, each from 1 to its value.</summary>
internal static class BarChart
{
    public static void Save(
        string path,
        string axis,
        (string Name, double Value)[] bars,
        Func<(string Name, double Value), bool> isHighlighted
    )
    {
        if (bars.Length == 0)
        {
            return;
        }

        using var plot = new Plot();
        var drawn = bars.Select(
                (bar, index) =>
                    new Bar
                    {
                        Position = -index,
                        Value = Math.Log10(bar.Value),
                        Label = bar.Value.ToString(bar.Value < 1 ? "0.00" : "0.0", CultureInfo.InvariantCulture),
                        FillColor = Color.FromHex(isHighlighted(bar) ? "#2b6cb0" : "#c98a3c"),
                        LineWidth = 0,
                        Size = 0.65,
                    }
            )
            .ToArray();
        plot.Add.Bars(drawn).Horizontal = true;
        plot.Axes.Left.TickGenerator = new NumericManual(
            [.. drawn.Select(bar => bar.Position)],
            [.. bars.Select(bar => bar.Name)]
        );
        double[] ticks = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000];
        plot.Axes.Bottom.TickGenerator = new NumericManual(
            Array.ConvertAll(ticks, Math.Log10),
            Array.ConvertAll(ticks, tick => tick.ToString(CultureInfo.InvariantCulture))
        );
        plot.Axes.SetLimits(
            Math.Min(0, drawn.Min(bar => bar.Value) - 0.25),
            drawn.Max(bar => bar.Value) + 0.25,
            0.3 - bars.Length,
            0.7
        );
        plot.Grid.YAxisStyle.IsVisible = false;
        plot.XLabel(axis, size: 13);
        plot.SaveSvg(path, 900, 70 + (24 * bars.Length));
    }
}
