using Microsoft.AspNetCore.Components;
using Microsoft.AspNetCore.Http.HttpResults;
using OrleansPbr.Silo.Explorer;
using OrleansPbr.Silo.Explorer.Pages;

namespace OrleansPbr.Silo;

/// <summary>The explorer's pages. They are rendered on the silo, and have no script and no outside request.</summary>
internal static class ExplorerRoutes
{
    private const string Policy =
        "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";

    public static void AddExplorer(this IServiceCollection services, SiloSettings settings)
    {
        services.AddRazorComponents();
        services.AddDataProtection().UseEphemeralKeys();
        services.AddPbrClient(client =>
        {
            client.CacheMegabytes = 16;
            client.FailoverTimeout = TimeSpan.FromSeconds(5);
        });
        services.AddSingleton(new Doorman(settings.ParsedAddress, settings.HttpHost, settings.HttpToken));
        services.AddSingleton<Sampler>();
        services.AddSingleton<Browser>();
    }

    public static void MapExplorer(this WebApplication app)
    {
        var open = app.MapGroup("").AddEndpointFilter(GuardAsync);
        open.MapGet("/explorer.css", () =>
            Results.Stream(typeof(ExplorerRoutes).Assembly.GetManifestResourceStream("explorer.css")!, "text/css")
        );
        open.MapPost("/sign-in", async (HttpContext http, Doorman doorman) =>
            doorman.TrySignIn(http, http.Request.HasFormContentType ? (await http.Request.ReadFormAsync())["token"] : default)
                ? Results.Redirect("/")
                : Page<SignInPage>(true, StatusCodes.Status401Unauthorized)
        );

        var pages = open.MapGroup("")
            .AddEndpointFilter(
                (call, next) =>
                    app.Services.GetRequiredService<Doorman>().Admits(call.HttpContext.Request)
                        ? next(call)
                        : new(Page<SignInPage>(false, StatusCodes.Status401Unauthorized))
            );
        pages.MapGet("/", async (Sampler sampler) => Page<OverviewPage>(await sampler.LookAsync()));
        pages.MapGet("/bunches", async (Sampler sampler, int page = 1) =>
            Page<BunchesPage>(Paged.Of((await sampler.LookAsync()).Bunches, page))
        );
        pages.MapGet("/roots", async (Browser browser, CancellationToken gone, int page = 1) =>
            Page<RootsPage>(await browser.RootsAsync(page, gone))
        );
        pages.MapGet("/find", (string? id) =>
            Results.Redirect($"/objects/{Uri.EscapeDataString(string.IsNullOrWhiteSpace(id) ? "-" : id.Trim())}")
        );
        pages.MapGet("/objects/{text}", ShowObjectAsync);
        pages.MapPost("/collect", async (IObjectStore store, CancellationToken gone) =>
        {
            await store.CollectAsync(gone);
            return Results.Redirect("/");
        });
    }

    private static async Task<IResult> ShowObjectAsync(
        string text,
        Browser browser,
        HttpContext http,
        int page = 1,
        int holders = 1,
        bool why = false
    )
    {
        if (!ObjectId.TryParse(text, out var id))
        {
            return NotFound($"“{text}” is not an object id.");
        }

        var found = await browser.ObjectAsync(id, page, holders, why, http.RequestAborted);
        if (found is null)
        {
            return NotFound($"There is no object {id}. It was collected, or never existed.");
        }

        return Page<ObjectPage>(found);
    }

    private static RazorComponentResult NotFound(string notice) => Page<NoticePage>(notice, StatusCodes.Status404NotFound);

    // Razor's services would otherwise write a key ring to the home folder, and nothing here is protected with it.
    private static void UseEphemeralKeys(this Microsoft.AspNetCore.DataProtection.IDataProtectionBuilder protection)
    {
        Microsoft.AspNetCore.DataProtection.DataProtectionBuilderExtensions.UseEphemeralDataProtectionProvider(protection);
        protection.Services.Remove(
            protection.Services.Single(service =>
                service.ServiceType == typeof(IHostedService) && service.ImplementationType?.Name == "DataProtectionHostedService"
            )
        );
    }

    private static RazorComponentResult Page<TPage>(object model, int status = StatusCodes.Status200OK)
        where TPage : IComponent =>
        new(typeof(TPage), new Dictionary<string, object?> { ["Data"] = model })
        {
            StatusCode = status,
            PreventStreamingRendering = true,
        };

    private static async ValueTask<object?> GuardAsync(EndpointFilterInvocationContext call, EndpointFilterDelegate next)
    {
        var http = call.HttpContext;
        http.Response.Headers.ContentSecurityPolicy = Policy;
        http.Response.Headers.XContentTypeOptions = "nosniff";
        http.Response.Headers.CacheControl = "no-store";
        try
        {
            return http.RequestServices.GetRequiredService<Doorman>().FindFault(http.Request) is { } fault
                ? Results.Text(fault, statusCode: StatusCodes.Status403Forbidden)
                : await next(call);
        }
        catch (Exception error) when (error is PbrException || Errors.Interruptions.Is(error))
        {
            return Page<NoticePage>(
                error is PbrException ? error.Message : "A silo did not answer. Try again.",
                StatusCodes.Status503ServiceUnavailable
            );
        }
    }
}
