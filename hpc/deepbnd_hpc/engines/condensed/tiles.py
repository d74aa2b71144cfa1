"""Partial Cholesky factorisation of small dense fronts, in 8×8 tiles that stay in registers.

On fronts of 100 to 400 rows LAPACK spends much of its time packing and dispatching, and Numba can
only reach it through SciPy. A front is stored in panels of eight columns: entry (i, j) of a front
of height h lies at (j // 8) * 8 h + 8 i + j % 8. Only the upper triangle is used.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...aliases import Array
from ..compiling import self_contained
from .plan import TILE

_INDEX = ir.IntType(64)
_IS_WIDE = binding.get_host_cpu_features().get("avx512f", False)


class _Rows:
    """Emits the code that moves rows of eight numbers between an array and registers."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        bits = signature.args[0].dtype.bitwidth
        self.builder, self.row = builder, ir.VectorType(ir.DoubleType() if bits == 64 else ir.FloatType(), TILE)
        # Narrower vector units have registers for only half a tile in double precision.
        self.at_once = TILE if _IS_WIDE or bits == 32 else TILE // 2
        self.data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        self.fma = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(self.row, [self.row] * 3), f"llvm.fmuladd.v8f{bits}"
        )

    def _address(self, start: Any, offset: int) -> Any:
        return self.builder.gep(self.data, [self.builder.add(start, _INDEX(offset))])

    def load(self, start: Any, row: int) -> Any:
        return self.builder.load(self.builder.bitcast(self._address(start, TILE * row), self.row.as_pointer()), align=4)

    def store(self, value: Any, start: Any, row: int) -> None:
        self.builder.store(
            value, self.builder.bitcast(self._address(start, TILE * row), self.row.as_pointer()), align=4
        )

    def broadcast(self, start: Any, offset: int) -> Any:
        single = self.builder.insert_element(self.row(None), self.builder.load(self._address(start, offset)), _INDEX(0))
        return self.builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), TILE)(None))

    def less_product(self, total: Any, factor: Any, row: Any) -> Any:
        # The sign of the row folds into the instruction. On AVX2, LLVM negates a factor in two extra ones.
        return self.builder.call(self.fma, [factor, self.builder.fneg(row), total])


@intrinsic
def _subtract_product(_: Any, memory: Any, tile: Any, left: Any, right: Any, depth: Any) -> Any:
    """tile -= leftᵀ right, where both panels have `depth` rows."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows = _Rows(context, builder, signature, arguments)
        tile, left, right, depth = arguments[1:]
        for first in range(0, TILE, rows.at_once):
            sums = {
                i: cgutils.alloca_once_value(builder, rows.load(tile, i)) for i in range(first, first + rows.at_once)
            }
            with cgutils.for_range(builder, depth) as loop:
                step = builder.mul(loop.index, _INDEX(TILE))
                row, factors = rows.load(builder.add(right, step), 0), builder.add(left, step)
                for i, total in sums.items():
                    builder.store(rows.less_product(builder.load(total), rows.broadcast(factors, i), row), total)
            for i, total in sums.items():
                rows.store(builder.load(total), tile, i)

    return types.void(memory, types.int64, types.int64, types.int64, types.int64), emit


@intrinsic
def _substitute(_: Any, memory: Any, tile: Any, pivot: Any) -> Any:
    """tile ← U⁻ᵀ tile, for a factorised pivot tile."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows = _Rows(context, builder, signature, arguments)
        tile, pivot = arguments[1:]
        solved: list[Any] = []
        for i in range(TILE):
            row = rows.load(tile, i)
            for k, earlier in enumerate(solved):
                row = rows.less_product(row, rows.broadcast(pivot, TILE * k + i), earlier)
            solved.append(builder.fmul(row, rows.broadcast(pivot, TILE * i + i)))
            rows.store(solved[-1], tile, i)

    return types.void(memory, types.int64, types.int64), emit


@intrinsic
def _substitute_back(_: Any, memory: Any, tile: Any, pivot: Any, above: Any) -> Any:
    """tile ← U⁻¹ tile for a factorised pivot tile, and its share is taken from the `above` rows over it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows = _Rows(context, builder, signature, arguments)
        tile, pivot, above = arguments[1:]
        solved: dict[int, Any] = {}

        def less_solved(row: Any, factors: Any) -> Any:
            for k, later in solved.items():
                row = rows.less_product(row, rows.broadcast(factors, k), later)
            return row

        for i in reversed(range(TILE)):
            row = less_solved(rows.load(tile, i), builder.add(pivot, _INDEX(TILE * i)))
            solved[i] = builder.fmul(row, rows.broadcast(pivot, TILE * i + i))
            rows.store(solved[i], tile, i)
        with cgutils.for_range(builder, above) as loop:
            step = builder.mul(builder.add(loop.index, _INDEX(1)), _INDEX(TILE))
            target = builder.sub(tile, step)
            rows.store(less_solved(rows.load(target, 0), builder.sub(pivot, step)), target, 0)

    return types.void(memory, types.int64, types.int64, types.int64), emit


@self_contained(error_model="numpy", inline="always")
def _factorise_pivot(tile: Array) -> None:
    """Leaves U, with the reciprocals of its diagonal."""
    for k in range(TILE):
        tile[TILE * k + k] = 1 / np.sqrt(tile[TILE * k + k])
        scale = tile[TILE * k + k]
        for j in range(k + 1, TILE):
            tile[TILE * k + j] *= scale
        for i in range(k + 1, TILE):
            for j in range(i, TILE):
                tile[TILE * i + j] -= tile[TILE * k + i] * tile[TILE * k + j]


@self_contained(error_model="numpy")
def eliminate(front: Array, pivots: int, height: int, width: int) -> None:
    """Factorise the first `pivots` rows, and leave the Schur complement in the tiles below them.

    Rows of the identity must fill up their last tile.
    """
    for j in range(0, width, TILE):
        for i in range(0, min(j + TILE, height), TILE):
            tile = j * height + TILE * i
            _subtract_product(front, tile, i * height, j * height, min(i, pivots))
            if i < pivots:
                if i == j:
                    _factorise_pivot(front[tile : tile + TILE * TILE])
                else:
                    _substitute(front, tile, i * height + TILE * i)


@self_contained(error_model="numpy")
def eliminate_last(front: Array, pivots: int, width: int) -> None:
    """Like `eliminate` for a front with one tile of further rows, but the factor of its further columns is not formed.

    Solving for those eight rows costs a third of substituting into all columns.
    """
    height, border = pivots + TILE, pivots * (pivots + TILE)
    eliminate(front, pivots, height, height)
    for i in range(pivots - TILE, -1, -TILE):
        _substitute_back(front, border + TILE * i, i * height + TILE * i, i)
    for j in range(height, width, TILE):
        _subtract_product(front, j * height + TILE * pivots, border, j * height, pivots)
