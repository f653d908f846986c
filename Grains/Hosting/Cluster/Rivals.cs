using System.Diagnostics;
using Microsoft.Extensions.Logging;
using OrleansPbr.Errors;
using OrleansPbr.Storage;

namespace OrleansPbr.Hosting.Cluster;

/// <summary>
/// Makes a silo refuse to serve if its cluster already serves another store, since a client's calls may arrive at either. Another
/// silo has this one's store if a note that it has just written can be read here.
/// </summary>
/// <remarks>
/// Of two silos, the one that becomes active later always knows of the other, so they cannot both miss each other. If each finds
/// the other still starting, the older one waits for the younger to decide.
/// </remarks>
internal sealed partial class Rivals(
    Membership membership,
    ServingSilos serving,
    StoreStatus status,
    IDatabase database,
    IGrainFactory grains,
    ILogger<Rivals> log
)
{
    // After that the silo serves, and its periodic work goes on asking.
    private static readonly TimeSpan StartPatience = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan RetryDelay = TimeSpan.FromMilliseconds(50);

    private readonly HashSet<SiloAddress> notServing = [];

    /// <summary>For a silo that is about to create its store: whatever is already served is another.</summary>
    public Task SettleBeforeCreatingAsync() => SettleAsync(LookForAnyServerAsync);

    /// <summary>For a silo that has become active, and is about to serve.</summary>
    public Task SettleAsync() => SettleAsync(LookAsync);

    /// <summary>True if no member is left in doubt. For one caller at a time.</summary>
    public async Task<bool> LookAsync()
    {
        var isSettled = true;
        foreach (var member in serving.ListUnseen().Except(notServing))
        {
            if (status.Phase <= StorePhase.Serving && !await JudgeAsync(member))
            {
                isSettled = false;
            }
        }

        return isSettled;
    }

    private async Task SettleAsync(Func<Task<bool>> look)
    {
        var started = Stopwatch.GetTimestamp();
        while (Stopwatch.GetElapsedTime(started) < StartPatience)
        {
            try
            {
                if (await look() || status.Phase > StorePhase.Serving)
                {
                    return;
                }
            }
            catch (Exception error)
            {
                LogUnanswered(error.Message);
                if (!Interruptions.IsExpected(error))
                {
                    // A call filter of the application's will not change its mind.
                    return;
                }
            }

            await Task.Delay(RetryDelay);
        }
    }

    private async Task<bool> LookForAnyServerAsync()
    {
        var members = serving.ListUnseen();
        foreach (var member in members.Where(member => serving.HasAddedPbr(member) == true))
        {
            if (await AskAsync(member) > StorePhase.Serving)
            {
                continue;
            }

            // It may have created this very store a moment ago.
            if (!await database.ExistsAsync())
            {
                Refuse(member);
            }

            return true;
        }

        return Array.TrueForAll(members, member => serving.HasAddedPbr(member) is not null);
    }

    private async Task<bool> JudgeAsync(SiloAddress member)
    {
        if (serving.HasAddedPbr(member) is null)
        {
            return false;
        }

        // Twice, since a crash of the database loses the notes.
        if (await AskIfStrangerAsync(member) is null || await AskIfStrangerAsync(member) is not { } theirs)
        {
            return true;
        }

        var isAhead = theirs == status.Phase ? IsOlder(member) : theirs > status.Phase;
        if (isAhead)
        {
            Refuse(member);
        }

        return isAhead;
    }

    // The phase of a silo that has another store, and serves it or means to.
    private async Task<StorePhase?> AskIfStrangerAsync(SiloAddress member)
    {
        var phase = await AskAsync(member);
        if (phase > StorePhase.Serving)
        {
            notServing.Add(member);
            return null;
        }

        return (await serving.ReadNotesAsync()).Contains(member.ToParsableString()) ? null : phase;
    }

    private Task<StorePhase> AskAsync(SiloAddress member) =>
        grains.GetGrain<INeighbourGrain>(member.ToParsableString()).LeaveNoteAsync();

    // Addresses compare by their generation first, which is the time of the silo's start.
    private bool IsOlder(SiloAddress member) => member.CompareTo(membership.LocalAddress) < 0;

    private void Refuse(SiloAddress rival)
    {
        var why =
            $"This silo does not serve the store {database.Place}, because the silo {rival.Endpoint} of the same cluster serves "
            + "another. All silos that call AddPbr need the same PostgreSQL database, and a folder is for one silo alone.";
        status.Refuse(why);
        LogRefusal(why);
    }

    [LoggerMessage(Level = LogLevel.Error, Message = "{Why}")]
    private partial void LogRefusal(string why);

    [LoggerMessage(Level = LogLevel.Debug, Message = "Another silo has not said which store it serves: {Cause}")]
    private partial void LogUnanswered(string cause);
}
