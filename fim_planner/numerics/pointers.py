"""Read an array in a kernel by its address, which fits in a record where the array would not."""

from typing import Any

from fim_planner.numerics.compiler import extending, types


def _floats_at(typing_context: Any, address: Any) -> Any:
    pointer = types.CPointer(types.float32)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(pointer))

    return pointer(types.int64), generate


floats_at: Any = extending.intrinsic(_floats_at)
"""Takes the address of float32s, which something else must keep alive, to a flat array of them."""
