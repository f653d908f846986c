using System.Reflection;
using System.Reflection.Emit;

namespace OrleansPbr.Codecs;

internal delegate ref TValue FieldAccessor<TOwner, TValue>(ref TOwner owner);

internal static class FieldAccess
{
    // Expression trees cannot assign a read-only field, which is what stands behind an init-only property.
    public static FieldAccessor<TOwner, TValue> Compile<TOwner, TValue>(FieldInfo field)
    {
        var method = new DynamicMethod(
            field.Name,
            typeof(TValue).MakeByRefType(),
            [typeof(object), typeof(TOwner).MakeByRefType()],
            typeof(FieldAccess).Module,
            skipVisibility: true
        );
        var code = method.GetILGenerator();
        code.Emit(OpCodes.Ldarg_1);
        if (!typeof(TOwner).IsValueType)
        {
            code.Emit(OpCodes.Ldind_Ref);
        }

        code.Emit(OpCodes.Ldflda, field);
        code.Emit(OpCodes.Ret);
        return method.CreateDelegate<FieldAccessor<TOwner, TValue>>(null);
    }
}
