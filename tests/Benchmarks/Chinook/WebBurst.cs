using System.Diagnostics;
using System.Globalization;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.Logging;

namespace OrleansPbr.Benchmarks.Chinook;

/// <summary>Many requests at once to an ASP.NET application, whose pages load through getters and so block threads of the pool.</summary>
internal static class WebBurst
{
    /// <summary>Of the invoices that were there at the start.</summary>
    public static long SumAlbums(Customer customer) =>
        customer.Invoices.Where(invoice => invoice.Id > 0).SelectMany(invoice => invoice.Lines).Sum(line => (long)line.Track.Album.Id);

    public static long ExpectedSum(Tables tables, int customer)
    {
        var invoices = tables.Invoices.Where(row => row.Customer == customer).Select(row => row.Id).ToHashSet();
        var lines = tables.Lines.Where(row => invoices.Contains(row.Invoice));
        return tables.Tracks.Join(lines, track => track.Id, line => line.Track, (track, _) => (long)track.Album).Sum();
    }

    /// <summary>The store's cache must be empty.</summary>
    public static async Task<double> TimeSlowestAsync(IObjectStore store, Tables tables, int requests)
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.Logging.ClearProviders();
        await using var app = builder.Build();
        app.MapGet("/", () => "");
        app.MapGet("/{id}", (int id) => store.ReadAsync(async tx => SumAlbums((await (await OurShop.OfAsync(tx)).Customers.GetAsync(id))!)));
        app.Urls.Add("http://127.0.0.1:0");
        await app.StartAsync();

        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = new Uri(app.Urls.Single()) };
        await http.GetStringAsync("/");
        var customers = Enumerable.Range(0, requests).Select(number => tables.Customers[number * 7 % tables.Customers.Length].Id).ToList();
        var answers = await Task.WhenAll(customers.Select(RequestAsync));
        await app.StopAsync();
        foreach (var (customer, answer) in customers.Zip(answers))
        {
            Run.Check("the page", ExpectedSum(tables, customer), answer.Sum);
        }

        return answers.Max(answer => answer.Milliseconds);

        async Task<(long Sum, double Milliseconds)> RequestAsync(int customer)
        {
            var started = Stopwatch.GetTimestamp();
            var page = await http.GetStringAsync($"/{customer}");
            return (long.Parse(page, CultureInfo.InvariantCulture), Stopwatch.GetElapsedTime(started).TotalMilliseconds);
        }
    }
}
