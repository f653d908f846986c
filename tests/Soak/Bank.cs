namespace OrleansPbr.Tests.Soak;

/// <summary>
/// Work whose every lost, doubled or half commit shows. Each commit of a teller moves money between bunches, moves the only
/// reference to a subgraph to another holder, replaces a cycle across bunches, and counts itself in the teller's ledger.
/// </summary>
internal sealed class Bank(IObjectStore store)
{
    public const int Tellers = 3;

    /// <summary>The accounts, the subgraph, and for each teller a ledger and a cycle.</summary>
    public const int LiveObjects = Accounts + RingLength + (Tellers * (1 + RingLength));

    private const int Accounts = 12;
    private const int Opening = 1000;
    private const int RingLength = 3;

    public Task OpenAsync() =>
        store.RunAsync(async tx =>
        {
            for (var number = 0; number < Accounts; number++)
            {
                await tx.GetOrCreateRootAsync($"account {number}", () =>
                    new Account { Balance = Opening, Held = number == 0 ? Ring(tx) : null }
                );
            }

            for (var teller = 0; teller < Tellers; teller++)
            {
                await tx.GetOrCreateRootAsync($"ledger {teller}", () => new Account { Held = Ring(tx) });
            }
        });

    /// <summary>
    /// Commits once more, and gives the teller's count. It must have been <paramref name="least"/> to <paramref name="most"/>.
    /// </summary>
    public Task<long> WorkAsync(int teller, long least, long most, Random random) =>
        WorkAsync(
            teller,
            count => Require(count >= least && count <= most, $"Teller {teller} has {count} commits, not {least} to {most}."),
            random
        );

    /// <summary>
    /// Commits once more, and gives the teller's count. Each attempt shows <paramref name="check"/> the count it read.
    /// </summary>
    public Task<long> WorkAsync(int teller, Action<long> check, Random random) =>
        store.RunAsync(async tx =>
        {
            var ledger = (await tx.GetRootAsync<Account>($"ledger {teller}"))!;
            check(ledger.Balance);
            var first = random.Next(Accounts);
            var from = (await tx.GetRootAsync<Account>($"account {first}"))!;
            var to = (await tx.GetRootAsync<Account>($"account {(first + random.Next(1, Accounts)) % Accounts}"))!;
            var amount = random.Next(100);
            (from.Balance, to.Balance) = (from.Balance - amount, to.Balance + amount);
            (from.Held, to.Held) = (to.Held, from.Held);
            ledger.Held = Ring(tx);
            return ++ledger.Balance;
        });

    /// <summary>Checks one snapshot, and gives the tellers' counts.</summary>
    public Task<long[]> AuditAsync() =>
        store.ReadAsync(async tx =>
        {
            var accounts = await Task.WhenAll(
                Enumerable.Range(0, Accounts).Select(number => tx.GetRootAsync<Account>($"account {number}"))
            );
            var ledgers = await Task.WhenAll(
                Enumerable.Range(0, Tellers).Select(teller => tx.GetRootAsync<Account>($"ledger {teller}"))
            );
            Require(accounts.Sum(account => account!.Balance) == Accounts * Opening, "Money was made or lost.");
            Require(accounts.Count(account => account!.Held is not null) == 1, "The subgraph does not have exactly one holder.");
            foreach (var ring in accounts.Concat(ledgers).Select(holder => holder!.Held).OfType<Ref<Account>>())
            {
                var (start, at) = (await ring.GetAsync(), await ring.GetAsync());
                for (var step = 0; step < RingLength; step++)
                {
                    at = await at.Held!.GetAsync();
                }

                Require(at == start, "A ring is broken.");
            }

            return Array.ConvertAll(ledgers, ledger => ledger!.Balance);
        });

    private static Account Ring(ITransaction tx)
    {
        Account[] ring = [.. Enumerable.Range(0, RingLength).Select(_ => new Account())];
        for (var i = 0; i < RingLength; i++)
        {
            ring[i].Held = ring[(i + 1) % RingLength];
            tx.PlaceInNewBunch(ring[i]);
        }

        return ring[0];
    }

    private static void Require(bool holds, string violation)
    {
        if (!holds)
        {
            throw new InvalidOperationException(violation);
        }
    }

    [Persistent]
    private sealed class Account
    {
        public long Balance { get; set; }

        public Ref<Account>? Held { get; set; }
    }
}
