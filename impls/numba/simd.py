"""A vector type for numba kernels, lowered to LLVM's own vectors.

One value spans four registers, so that every operation has independent work to overlap.
Loads and stores take a C-ordered array and a flat offset.
"""

import operator
import sys
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model


def _register_bytes() -> int:
    features = numba.config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    enabled = features.split(",")
    return 64 if "+avx512f" in enabled else 32 if "+avx2" in enabled else 16


REGISTER_BYTES = _register_bytes()
DOUBLE_LANES = REGISTER_BYTES // 2
FLOAT_LANES = REGISTER_BYTES
NARROW_LANES = DOUBLE_LANES // 4  # Of one register, for work along a single row.
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
Vector = Any  # How kernels annotate a value of the type below.


class Wide(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int = 0) -> None:
        self.dtype = dtype
        self.lanes = lanes or (DOUBLE_LANES if dtype == types.float64 else FLOAT_LANES)
        super().__init__(f"Wide({dtype} x {self.lanes})")


class _WideModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, wide: Wide) -> None:
        element = manager.lookup(wide.dtype).get_value_type()
        super().__init__(manager, wide, ir.VectorType(element, wide.lanes))


register_model(Wide)(_WideModel)
DOUBLES, FLOATS = Wide(types.float64), Wide(types.float32)
NARROW = Wide(types.float64, NARROW_LANES)
_NARROWED = ir.VectorType(ir.FloatType(), DOUBLE_LANES)


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Adapt `emit(builder, result type, *arguments)` to numba. Arrays arrive as data pointers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        result = emit(builder, context.get_value_type(signature.return_type), *values)
        return context.get_dummy_value() if signature.return_type == types.none else result

    return generate


def _address(builder: Any, data: Any, offset: Any, vector_type: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), vector_type.as_pointer())


def _read(builder: Any, vector_type: Any, data: Any, offset: Any) -> Any:
    return builder.load(_address(builder, data, offset, vector_type), typ=vector_type, align=4)


def _write(builder: Any, _: Any, value: Any, data: Any, offset: Any) -> None:
    builder.store(value, _address(builder, data, offset, value.type), align=4)


def _spread(builder: Any, vector_type: Any, value: Any) -> Any:
    first = builder.insert_element(vector_type(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, vector_type.count)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, arguments, **options)


def _suffix(vector_type: Any) -> str:
    return f"v{vector_type.count}{vector_type.element.intrinsic_name}"


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    return Wide(array.dtype)(array, types.intp), _lowered(_read)


@intrinsic
def store(_: Any, value: Any, array: Any, offset: Any) -> Any:
    return types.none(value, array, types.intp), _lowered(_write)


@intrinsic
def load_narrow(_: Any, array: Any, offset: Any) -> Any:
    return NARROW(array, types.intp), _lowered(_read)


@intrinsic
def splat_narrow(_: Any, value: Any) -> Any:
    return NARROW(types.float64), _lowered(_spread)


@intrinsic
def load_widened(_: Any, array: Any, offset: Any) -> Any:
    emit = _lowered(lambda b, wide, data, at: b.fpext(_read(b, _NARROWED, data, at), wide))
    return DOUBLES(array, types.intp), emit


@intrinsic
def store_narrowed(_: Any, value: Any, array: Any, offset: Any) -> Any:
    """To the array's own precision."""
    emit = _lowered(lambda b, none, v, data, at: _write(b, none, b.fptrunc(v, _NARROWED), data, at))
    narrows = array.dtype == types.float32
    return types.none(DOUBLES, array, types.intp), emit if narrows else _lowered(_write)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return DOUBLES(types.float64), _lowered(_spread)


@intrinsic
def splat_floats(_: Any, value: Any) -> Any:
    return FLOATS(types.float32), _lowered(_spread)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    emit = _lowered(lambda b, wide, *abc: _call(b, f"llvm.fmuladd.{_suffix(wide)}", wide, *abc))
    return a(a, a, a), emit


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return a(a, a), _lowered(lambda b, _, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return a(a, a), _lowered(lambda b, _, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def where_above(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    emit = _lowered(lambda b, _, x, y, *choices: b.select(b.fcmp_ordered(">", x, y), *choices))
    return a(a, a, a, a), emit


@intrinsic
def above(_: Any, a: Any, b: Any) -> Any:
    """One bit per lane, set where a > b."""

    def emit(builder: Any, result: Any, x: Any, y: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", x, y), ir.IntType(a.lanes))
        return builder.zext(bits, result)

    return types.int64(a, a), _lowered(emit)


@intrinsic
def any_above(_: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, result: Any, x: Any, y: Any) -> Any:
        name = f"llvm.vector.reduce.or.v{x.type.count}i1"
        is_any = _call(builder, name, ir.IntType(1), builder.fcmp_ordered(">", x, y))
        return builder.zext(is_any, result)

    return types.int64(a, a), _lowered(emit)


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    return a(a), _lowered(lambda b, wide, x: _call(b, f"llvm.fabs.{_suffix(wide)}", wide, x))


@intrinsic
def square_root(_: Any, a: Any) -> Any:
    return a(a), _lowered(lambda b, wide, x: _call(b, f"llvm.sqrt.{_suffix(wide)}", wide, x))


@intrinsic
def first_lane(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), _lowered(lambda b, _, x: b.cttz(x, ir.IntType(1)(0)))


@intrinsic
def lane_of(_: Any, a: Any, lane: Any) -> Any:
    return a.dtype(a, types.intp), _lowered(lambda b, _, x, at: b.extract_element(x, at))


@intrinsic
def lane_sum(_: Any, a: Any) -> Any:
    def emit(builder: Any, result: Any, x: Any) -> Any:
        name = f"llvm.vector.reduce.fadd.{_suffix(x.type)}"
        return _call(builder, name, result, result(0), x, fastmath=("reassoc",))

    return types.float64(a), _lowered(emit)


@intrinsic
def as_exponent(_: Any, a: Any) -> Any:
    integer, mantissa = (_INT64, 52) if a == DOUBLES else (_INT32, 23)

    def emit(builder: Any, wide: Any, x: Any) -> Any:
        bits = ir.VectorType(integer, a.lanes)
        shifted = builder.shl(builder.bitcast(x, bits), bits([integer(mantissa)] * a.lanes))
        return builder.bitcast(shifted, wide)

    return a(a), _lowered(emit)


@intrinsic
def lanes_below(_: Any, count: Any) -> Any:
    emit = _lowered(lambda b, _, n: b.lshr(_INT64(-1), b.sub(_INT64(64), n)))
    return types.int64(types.int64), emit


@intrinsic
def shared_value(_: Any, counters: Any, index: Any) -> Any:
    def emit(builder: Any, result: Any, data: Any, at: Any) -> Any:
        return builder.load_atomic(builder.gep(data, [at]), "acquire", 8, typ=result)

    return types.int64(counters, types.intp), _lowered(emit)


@intrinsic
def compare_and_swap(_: Any, counters: Any, index: Any, expected: Any, value: Any) -> Any:
    def emit(builder: Any, result: Any, data: Any, at: Any, *values: Any) -> Any:
        return builder.extract_value(
            builder.cmpxchg(builder.gep(data, [at]), *values, "seq_cst"), 1
        )

    return types.boolean(counters, types.intp, types.int64, types.int64), _lowered(emit)


@intrinsic
def fetch_and_add(_: Any, counters: Any, index: Any, amount: Any) -> Any:
    emit = _lowered(lambda b, _, data, at, n: b.atomic_rmw("add", b.gep(data, [at]), n, "seq_cst"))
    return types.int64(counters, types.intp, types.int64), emit


@intrinsic
def yield_thread(_: Any) -> Any:
    return types.int32(), _lowered(lambda b, result: _call(b, _YIELD, result))


def _define_operator(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, a), _lowered(lambda b, _, x, y: getattr(b, instruction)(x, y))

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants it to match the lambda.
        return (lambda a, b: apply(a, b)) if isinstance(a, Wide) and a == b else None

    overload(python_operator, jit_options={"forceinline": True})(choose)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
