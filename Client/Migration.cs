using OrleansPbr.Codecs;
using OrleansPbr.Errors;
using OrleansPbr.Mapping;
using OrleansPbr.Migrating;
using OrleansPbr.Stored;

namespace OrleansPbr;

/// <summary>One call of <c>MigrateAsync</c>. Calls of the same name conflict over their state, and so share the work.</summary>
internal sealed class Migration<T>(ObjectStore store, string name, Func<ITransaction, T, Task> convert, CancellationToken cancellationToken)
    where T : class
{
    private const int MostPerCommit = 256;

    private static readonly TimeSpan LogEvery = TimeSpan.FromSeconds(10);

    private readonly MigrationScope scope = new(store.Client, typeof(T), cancellationToken);
    private int perCommit = 16;

    /// <summary>Gives the number of objects that this call has converted.</summary>
    public async Task<long> RunAsync()
    {
        Names.Check(name, "migration's name");
        if (name.Contains('\0', StringComparison.Ordinal))
        {
            throw Refusal.Usage("A migration's name may not have a NUL character.").ToException();
        }

        scope.RequirePersistent();
        var state = await ReadStateAsync() ?? await BeginAsync();
        var converted = 0L;
        var loggedAt = store.Client.Time.GetTimestamp();
        RequireSameClass(state);
        while (!state.IsFinished)
        {
            var step = await StepAsync();
            state = step.State;
            converted += step.Converted;
            if (state.IsFinished || store.Client.Time.GetElapsedTime(loggedAt) > LogEvery)
            {
                store.Client.Log.MigrationAt(name, state.Done, state.Total);
                loggedAt = store.Client.Time.GetTimestamp();
            }
        }

        return converted;
    }

    // A class may be renamed later, and the call stays in the program. Only an unfinished migration has objects to confuse.
    private void RequireSameClass(MigrationState state)
    {
        if (state.Class != TypeNames.Of(typeof(T)) && (!state.IsFinished || TypeFinder.HasClassNamed(state.Class)))
        {
            var cause = $"The migration '{name}' was for {state.Class}. Give the one for {TypeNames.Show(typeof(T))} a name of its own.";
            throw Refusal.Usage(cause).ToException();
        }
    }

    private Task<MigrationState?> ReadStateAsync() =>
        store.ReadAsync(tx => MigrationState.ReadAsync(((Transaction)tx).Workspace.Untyped, name, cancellationToken), cancellationToken);

    private async Task<MigrationState> BeginAsync()
    {
        var ids = await store.Client.RetryAsync(scope.FindObjectsAsync, cancellationToken);
        return await store.Untyped.RunAsync(
            async transaction =>
                await MigrationState.ReadAsync(transaction, name, cancellationToken)
                    ?? MigrationState.Begin(transaction, name, TypeNames.Of(typeof(T)), ids),
            cancellationToken
        );
    }

    private async Task<(MigrationState State, int Converted)> StepAsync()
    {
        while (true)
        {
            try
            {
                return await CommitSomeAsync();
            }
            catch (LimitExceededException) when (perCommit > 1)
            {
                perCommit /= 2;
            }
        }
    }

    // Fewer objects conflict less with the application.
    private async Task<(MigrationState State, int Converted)> CommitSomeAsync()
    {
        var attempts = 0;
        var step = await store.RunAsync(AttemptAsync, cancellationToken);
        perCommit = attempts == 1 ? Math.Min(perCommit * 2, MostPerCommit) : perCommit;
        return step;

        Task<(MigrationState, int)> AttemptAsync(ITransaction transaction)
        {
            attempts++;
            perCommit = attempts > 1 ? Math.Max(1, perCommit / 2) : perCommit;
            return ConvertSomeAsync((Transaction)transaction);
        }
    }

    private async Task<(MigrationState State, int Converted)> ConvertSomeAsync(Transaction transaction)
    {
        var workspace = transaction.Workspace;
        var state = await MigrationState.ReadAsync(workspace.Untyped, name, cancellationToken)
            ?? throw Refusal.Usage($"The migration '{name}' was forgotten while it ran.").ToException();
        if (state.IsFinished)
        {
            return (state, 0);
        }

        var ids = await state.ListNextAsync(workspace.Untyped, perCommit, cancellationToken);
        var instances = await workspace.Loading.LoadManyAsync<T>(ids, cancellationToken);
        foreach (var (id, instance) in ids.Zip(instances))
        {
            // First, so that it is right even if the conversion commits.
            state = state.CountOne(workspace.Untyped);
            if (instance is not null)
            {
                // It is then compared with its stored bytes, and so is written in the present form of its class.
                workspace.EntryOf(id)!.Baseline = null;
                await convert(transaction, instance);
            }

            if (workspace.Untyped.IsEnded)
            {
                throw new TransactionUsageException(
                    $"The conversion of '{name}' ended its transaction. Leave that to MigrateAsync. The objects that were committed "
                        + "stay converted, and the same call goes on with the others."
                );
            }
        }

        return (state, instances.Count(instance => instance is not null));
    }
}
