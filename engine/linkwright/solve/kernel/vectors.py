"""Vectors of three and six floats that live in the processor's vector registers.

numba's arrays are too heavy at this size, both to run and to compile. The declarations here are
for the reader and the type checker; below each stands the machine code that takes its place.
"""

import operator
from typing import Any, Self, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from linkwright.solve.kernel.jit import primitive

_INDEX = ir.IntType(32)


class _Vector:
    """Adds, subtracts, multiplies and divides lane by lane, and multiplies by a float."""

    def __add__(self, other: Self) -> Self:
        raise NotImplementedError

    def __sub__(self, other: Self) -> Self:
        raise NotImplementedError

    def __mul__(self, other: Self | float) -> Self:
        raise NotImplementedError

    def __truediv__(self, other: Self) -> Self:
        raise NotImplementedError

    def __getitem__(self, lane: int) -> float:
        raise NotImplementedError


class Vec3(_Vector):
    """A point or a direction."""


class Vec6(_Vector):
    """One number for each row of a constraint: three of translation, then three of rotation."""


Vector = TypeVar("Vector", Vec3, Vec6)


class VectorType(types.Type):  # type: ignore[misc]
    """What numba knows a vector as."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.padded = 4 * -(-width // 4)  # It fills whole registers. No result reads the rest.
        super().__init__(f"Vec{width}")


VEC3, VEC6 = VectorType(3), VectorType(6)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.padded))


def shuffled(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(lanes)), [_INDEX(lane) for lane in lanes])
    return builder.shuffle_vector(first, second, mask)


def _spread(builder: Any, scalar: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, width), None)
    return shuffled(builder, builder.insert_element(empty, scalar, _INDEX(0)), empty, [0] * width)


def _lanes(builder: Any, vector: Any, width: int) -> list[Any]:
    return [builder.extract_element(vector, _INDEX(lane)) for lane in range(width)]


def _fused(builder: Any, is_negated: bool, left: Any, right: Any, addend: Any) -> Any:
    """Emit `a + b * c` with one rounding. The source decides where, and not the processor."""
    kind = ir.FunctionType(addend.type, [addend.type] * 3)
    name = f"llvm.fma.v{addend.type.count}f64"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [builder.fneg(left) if is_negated else left, right, addend])


def _arithmetic(instruction: str, *operators: Any) -> None:
    def emit(_context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, second = args
        if not isinstance(signature.args[1], VectorType):
            second = _spread(builder, second, first.type.count)
        if instruction in ("fadd", "fsub") and getattr(second, "opname", "") == "fmul":
            left, right = second.operands
            return _fused(builder, instruction == "fsub", left, right, first)
        return getattr(builder, instruction)(first, second)

    for each in operators:
        primitive(each, lambda a, b: a if a == b else None, VectorType, VectorType)(emit)
        if instruction == "fmul":
            primitive(each, lambda a, _: a, VectorType, types.Float)(emit)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


@primitive(operator.getitem, lambda *_: types.float64, VectorType, types.Integer)
def _emit_lane(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return builder.extract_element(*args)


def vec3(x: float, y: float, z: float) -> Vec3:
    """Build a vector."""
    raise NotImplementedError


@primitive(vec3, lambda *_: VEC3, types.Float, types.Float, types.Float)
def _emit_vec3(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    vector = ir.Constant(ir.VectorType(ir.DoubleType(), VEC3.padded), None)
    for lane, scalar in enumerate(args):
        vector = builder.insert_element(vector, scalar, _INDEX(lane))
    return vector


def all6(value: float) -> Vec6:
    """Put one value in every lane."""
    raise NotImplementedError


@primitive(all6, lambda _: VEC6, types.Float)
def _emit_all6(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return _spread(builder, args[0], VEC6.padded)


def joined(first: Vec3, second: Vec3) -> Vec6:
    """Put two vectors end to end."""
    raise NotImplementedError


@primitive(joined, lambda *_: VEC6, VectorType, VectorType)
def _emit_joined(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return shuffled(builder, args[0], args[1], (0, 1, 2, 4, 5, 6, 3, 7))


def unit6(lane: int) -> Vec6:
    """Put one in a lane, and zero in the others."""
    raise NotImplementedError


def after6(lane: int) -> Vec6:
    """Put one in the lanes after a lane, and zero in the others."""
    raise NotImplementedError


def _lane_mask(function: Any, comparison: str) -> None:
    @primitive(function, lambda _: VEC6, types.Integer)
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind, lanes = args[0].type, VEC6.padded
        numbers = ir.Constant(ir.VectorType(kind, lanes), [kind(lane) for lane in range(lanes)])
        mask = builder.icmp_signed(comparison, numbers, _spread(builder, args[0], VEC6.padded))
        return builder.uitofp(mask, ir.VectorType(ir.DoubleType(), lanes))


_lane_mask(unit6, "==")
_lane_mask(after6, ">")


def below(vector: Vec6, bound: int) -> Vec6:
    """Put one in the lanes that are less than `bound`, and zero in the others."""
    raise NotImplementedError


@primitive(below, lambda *_: VEC6, VectorType, types.Integer)
def _emit_below(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    bound = _spread(builder, builder.sitofp(args[1], ir.DoubleType()), VEC6.padded)
    return builder.uitofp(builder.fcmp_ordered("<", args[0], bound), args[0].type)


def dot(first: Vector, second: Vector) -> float:
    """Return the inner product."""
    raise NotImplementedError


@primitive(dot, lambda a, b: types.float64 if a == b else None, VectorType, VectorType)
def _emit_dot(_context: Any, builder: Any, signature: Any, args: Any) -> Any:
    terms = _lanes(builder, builder.fmul(*args), signature.args[0].width)
    while len(terms) > 1:  # In pairs, so that the additions need not wait for each other.
        terms = [*terms[2:], builder.fadd(terms[0], terms[1])]
    return terms[0]


def cross(first: Vec3, second: Vec3) -> Vec3:
    """Return the cross product."""
    raise NotImplementedError


@primitive(cross, lambda *_: VEC3, VectorType, VectorType)
def _emit_cross(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    def rolled(vector: Any) -> Any:
        return shuffled(builder, vector, vector, (1, 2, 0, 3))

    a, b = args
    return rolled(builder.fsub(builder.fmul(a, rolled(b)), builder.fmul(rolled(a), b)))
