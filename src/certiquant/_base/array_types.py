"""Array types, and their JSON form for use in pydantic models."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetCoreSchemaHandler
from pydantic_core import core_schema

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class _AsNestedLists:
    """Holds a read-only array in Python, and nested lists in JSON and its schema."""

    dtype: type[np.float64] | type[np.int64]
    depth: int

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        lists: core_schema.CoreSchema = (
            core_schema.int_schema() if self.dtype is np.int64 else core_schema.float_schema()
        )
        for _ in range(self.depth):
            lists = core_schema.list_schema(lists)
        return core_schema.no_info_wrap_validator_function(
            self._validate,
            lists,
            serialization=core_schema.plain_serializer_function_ser_schema(
                np.ndarray.tolist, return_schema=lists
            ),
        )

    def _validate(self, value: Any, as_lists: core_schema.ValidatorFunctionWrapHandler) -> Any:
        array = np.array(value if isinstance(value, np.ndarray) else as_lists(value), self.dtype)
        array.flags.writeable = False
        return array


Vector = Annotated[Floats, _AsNestedLists(np.float64, 1)]
Matrix = Annotated[Floats, _AsNestedLists(np.float64, 2)]
Counts = Annotated[Integers, _AsNestedLists(np.int64, 1)]
