using System.Buffers.Binary;
using System.Data.Common;
using System.Globalization;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Orleans.Serialization.Activators;
using Orleans.Serialization.Serializers;
using Orleans.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Storage.Checkpoints;

/// <summary>
/// Checkpoints as grain state in Orleans' ADO.NET provider, which runs the queries in our <c>OrleansQuery</c> table.
/// Epochs decide which checkpoint counts, so the provider's ETags are not used.
/// </summary>
/// <param name="invariant">The provider's name for the kind of database.</param>
/// <param name="source">Where the provider gets its connections.</param>
/// <param name="read">Runs a read of the provider, and turns its failures into the store's errors.</param>
/// <param name="write">The same for a write, which is given with its witness and its size.</param>
internal sealed class AdoNetCheckpoints(
    string invariant,
    DbDataSource source,
    Func<Func<Task>, Task> read,
    Func<Witness, int, Func<Task>, Task> write
) : ICheckpointStore
{
    private const string Name = "checkpoint";

    private readonly AdoNetGrainStorage provider = new(
        new RawBytes(),
        NullLogger<AdoNetGrainStorage>.Instance,
        Options.Create(
            new AdoNetGrainStorageOptions
            {
                Invariant = invariant,
                DataSource = source,
                GrainStorageSerializer = new RawBytes(),
            }
        ),
        Options.Create(new ClusterOptions()),
        Name
    );

    /// <summary>Has the provider load its queries.</summary>
    public Task StartAsync()
    {
        var lifecycle = new SiloLifecycleSubject(NullLogger<SiloLifecycleSubject>.Instance);
        provider.Participate(lifecycle);
        return read(() => lifecycle.OnStart(CancellationToken.None));
    }

    public Task WriteAsync(Witness witness, long bunch, long timestamp, byte[] checkpoint)
    {
        var (incarnation, seen) = witness;

        // Without braces, since the provider uses the extension as a format string.
        var numbers = string.Create(CultureInfo.InvariantCulture, $"{incarnation},{seen.Timestamp},{seen.Tag}");
        var key = KeyOf(bunch, timestamp, numbers);
        return write(witness, checkpoint.Length, () => provider.WriteStateAsync(Name, key, new GrainState<byte[]>(checkpoint)));
    }

    public async Task<byte[]?> ReadAsync(long bunch, long timestamp)
    {
        var state = new GrainState<byte[]>();
        await read(() => provider.ReadStateAsync(Name, KeyOf(bunch, timestamp), state)).ConfigureAwait(false);
        return state.RecordExists ? state.State : null;
    }

    // The provider hands the halves of a Guid key to its queries as GrainIdN0 and GrainIdN1, and its extension as text.
    private static GrainId KeyOf(long bunch, long timestamp, string? extension = null)
    {
        Span<byte> key = stackalloc byte[16];
        BinaryPrimitives.WriteInt64LittleEndian(key, bunch);
        BinaryPrimitives.WriteInt64LittleEndian(key[8..], timestamp);
        return GrainId.Create(GrainType.Create(Name), GrainIdKeyExtensions.CreateGuidKey(new Guid(key), extension));
    }

    private sealed class RawBytes : IGrainStorageSerializer, IActivatorProvider, IActivator<byte[]>
    {
        public BinaryData Serialize<T>(T? input) => new((byte[])(object)input!);

        public T Deserialize<T>(BinaryData input) => (T)(object)input.ToArray();

        public IActivator<T> GetActivator<T>() => (IActivator<T>)(object)this;

        public byte[] Create() => [];
    }
}
