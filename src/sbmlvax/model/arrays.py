"""Arrays as fields of the records that stages hand on."""

from typing import Annotated, Any

import numpy as np

from sbmlvax.model.expr import Array


class _AsLists:
    """Tells pydantic to store an array as nested lists."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_plain_validator_function(
            lambda lists: np.array(lists, dtype=np.float64),
            serialization=core_schema.plain_serializer_function_ser_schema(np.ndarray.tolist),
        )


StoredArray = Annotated[Array, _AsLists]
