"""Vector instructions that the compiler would not find by itself."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

Singles = NDArray[np.float32]

VECTOR_WIDTH = 32
"""Single-precision numbers in a row: two cache lines, which fill the widest vector units twice."""


def aligned_rows(*shape: int) -> Singles:
    """So many rows of zeros, each of which starts on a cache line."""
    room = np.zeros((math.prod(shape) + 1) * VECTOR_WIDTH, np.float32)
    skipped = -room.ctypes.data % 64 // room.itemsize
    return room[skipped : skipped - VECTOR_WIDTH].reshape(*shape, VECTOR_WIDTH)


@intrinsic  # type: ignore[untyped-decorator]
def later_of(_: Any, ring: Any, event: Any, first: Any, second: Any, times: Any, delay: Any) -> Any:
    """By rows, `ring[event] = maximum(ring[first] + times[delay], ring[second])` in vector instructions.

    Written as a loop it is several times slower, as the compiler cannot know that the rows do not overlap.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows = ir.VectorType(ir.FloatType(), VECTOR_WIDTH).as_pointer()

        def row(array: int, index: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
            return builder.gep(builder.bitcast(data, rows), [arguments[index]])

        one, other, added = (builder.load(place, align=4) for place in (row(0, 2), row(0, 3), row(4, 5)))
        one = builder.fadd(one, added)
        builder.store(builder.select(builder.fcmp_ordered(">", one, other), one, other), row(0, 1), align=4)

    return types.none(ring, event, first, second, times, delay), generate
