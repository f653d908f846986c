namespace OrleansPbr.Tests.Typed;

/// <summary>A value is stored as one type and loaded as another.</summary>
public sealed class ConversionTests : TypedTest
{
    [Fact]
    public async Task A_number_loads_as_any_type_from_which_it_converts_back_unchanged()
    {
        Assert.Equal(0.1m, await ConvertAsync<double, decimal>(0.1));
        Assert.Equal(0.1m, await ConvertAsync<float, decimal>(0.1f));
        Assert.Equal(0.30000000000000004m, await ConvertAsync<double, decimal>(0.1 + 0.2));
        Assert.Equal(19.99, await ConvertAsync<decimal, double>(19.99m));
        Assert.Equal(3, await ConvertAsync<double, int>(3));
        Assert.Equal(3, await ConvertAsync<decimal, long?>(3.00m));
        Assert.Equal(1L << 53, await ConvertAsync<long, double>(1L << 53));
        Assert.Equal(1.5f, await ConvertAsync<double, float>(1.5));
    }

    [Fact]
    public async Task A_number_that_would_change_is_refused()
    {
        async Task RefusedAsync<TFrom, TTo>(TFrom value) =>
            Assert.Contains(
                "the stored number does not fit",
                (await Assert.ThrowsAsync<ClassMappingException>(() => ConvertAsync<TFrom, TTo>(value))).Message
            );

        await RefusedAsync<double, int>(1.5);
        await RefusedAsync<double, long>(double.PositiveInfinity);
        await RefusedAsync<double, float>(0.1);
        await RefusedAsync<double, decimal>(double.NaN);
        await RefusedAsync<double, decimal>(1e-30);
        await RefusedAsync<decimal, double>(1m / 3);
        await RefusedAsync<long, double>((1L << 53) + 1);
        await RefusedAsync<int, uint>(-1);
    }

    [Fact]
    public async Task A_type_argument_can_change_as_a_member_can()
    {
        Assert.Equal([1L, 2L], await ConvertAsync<int[], List<long>>([1, 2]));
        await PutAsync(new Box<Item> { Value = new Item { Name = "kept" } });

        var item = await Store.ReadAsync(async tx => await (await tx.GetRootAsync<Box<Ref<Item>>>("root"))!.Value.GetAsync());

        Assert.Equal("kept", item.Name);
        await Assert.ThrowsAsync<ClassMappingException>(() => GetAsync<Box<string>>());
        await Assert.ThrowsAsync<ClassMappingException>(() => ConvertAsync<byte[]?, List<byte>>(null));
    }

    private async Task<TTo> ConvertAsync<TFrom, TTo>(TFrom value)
    {
        await PutAsync(new Box<TFrom> { Value = value });
        return (await GetAsync<Box<TTo>>()).Value;
    }
}
