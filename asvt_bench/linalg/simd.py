"""A vector type for numba, as wide as the processor's, and the operations on it.

LLVM does not vectorise short gathered dot products well by itself. These intrinsics emit its
portable vector instructions, which it lowers to AVX, NEON or whatever the processor has. Offsets
count elements from the start of a contiguous array, and are not bounds-checked.

As numba requires, an intrinsic is called with the types of its arguments, after a typing context
that it ignores. It returns its signature, and an `emit` that writes its instructions.
"""

from typing import Any

from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils, codegen
from numba.extending import models, register_model

_CHOSEN = vars(config)["CPU_FEATURES"]  # by NUMBA_CPU_FEATURES
_FEATURES = codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN
LANES = 16 if "+avx512f" in _FEATURES.split(",") else 8  # narrower processors take two registers
GROUP = 8  # independent sums in flight: a multiply-add's latency times the two units that do it
_INT32 = ir.IntType(32)
intrinsic: Any = extending.intrinsic  # its type hints overlook that it drops the first argument


class Lanes(types.Type):
    """The numba type of a vector of `count` numbers."""

    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(name=f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    """Tells numba to keep such a vector as one of LLVM's."""

    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _address(
    context: Any, builder: Any, array_type: Any, array: Any, offset: Any, lanes: Lanes
) -> Any:
    """Emit the address of the vector that begins at array[offset]."""
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(lanes)
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Emit a vector of the lanes in `order`, counted through `first` and then `second`."""
    mask = ir.Constant(ir.VectorType(_INT32, len(order)), order)
    return builder.shuffle_vector(first, second, mask)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Read the vector that begins at array[offset]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1], signature.return_type)
        return builder.load(address, align=1, typ=context.get_value_type(signature.return_type))

    return Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def gather(_: Any, array: Any, places: Any) -> Any:
    """Read a vector of GROUP lanes, from a tuple of as many offsets."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        vector = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        for lane, place in enumerate(cgutils.unpack_tuple(builder, args[1])):
            value = builder.load(builder.gep(data, [place]))
            vector = builder.insert_element(vector, value, _INT32(lane))
        return vector

    return Lanes(array.dtype, GROUP)(array, places), emit


def _lanewise(operation: str) -> Any:
    """Make an intrinsic that applies this LLVM instruction to two vectors, lane by lane."""

    @intrinsic
    def apply(_: Any, first: Any, second: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return getattr(builder, operation)(*args)

        return first(first, second), emit

    return apply


plus = _lanewise("fadd")
minus = _lanewise("fsub")
multiply = _lanewise("fmul")


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector, beginning at array[offset]."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], value), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to bring array[offset] into the cache, and do not wait for it."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1], Lanes(array.dtype))
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        reading, keep, data = _INT32(0), _INT32(3), _INT32(1)
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), reading, keep, data])
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@intrinsic
def splat(_: Any, array: Any, scalar: Any) -> Any:
    """Make a vector with `scalar` in every lane, in the precision of `array`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        first = builder.insert_element(empty, args[1], _INT32(0))
        return _shuffle(builder, first, empty, [0] * LANES)

    return Lanes(array.dtype)(array, array.dtype), emit


@intrinsic
def fma(_: Any, first: Any, second: Any, addend: Any) -> Any:
    """Compute first * second + addend, lane by lane."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector = args[0].type
        name = f"llvm.fmuladd.v{LANES}f{first.dtype.bitwidth}"
        signature = ir.FunctionType(vector, [vector] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)

    return first(first, second, addend), emit


def _add_halves(builder: Any, vector: Any) -> Any:
    """Emit the sum of a vector's first GROUP lanes and its other GROUP lanes."""
    lower = _shuffle(builder, vector, vector, list(range(GROUP)))
    upper = _shuffle(builder, vector, vector, list(range(GROUP, LANES)))
    return builder.fadd(lower, upper)


@intrinsic
def totals(_: Any, vectors: Any) -> Any:
    """Sum each of GROUP vectors. Lane i of the result is the sum of vector i."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        level = cgutils.unpack_tuple(builder, args[0])
        if LANES > GROUP:
            level = [_add_halves(builder, vector) for vector in level]
        # Each round halves the vectors by a blend and a shuffle; horizontal adds are slower.
        for span in (4, 2, 1):
            kept = [lane + GROUP if lane & span else lane for lane in range(GROUP)]
            crossed = [lane ^ span for lane in kept]
            level = [
                builder.fadd(_shuffle(builder, a, b, kept), _shuffle(builder, a, b, crossed))
                for a, b in zip(level[:span], level[span:], strict=True)
            ]
        return level[0]

    return Lanes(vectors.dtype.dtype, GROUP)(vectors), emit
