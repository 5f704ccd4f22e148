"""The array types of kernels' signatures and states. Importing them does not import Numba."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

# The annotation holds the element type and the number of axes. All are C-contiguous.
Vector = Annotated[NDArray[np.float64], np.float64, 1]
Matrix = Annotated[NDArray[np.float64], np.float64, 2]
Indices = Annotated[NDArray[np.int64], np.int64, 1]
IndexMatrix = Annotated[NDArray[np.int64], np.int64, 2]
Int32s = Annotated[NDArray[np.int32], np.int32, 1]
Int32Matrix = Annotated[NDArray[np.int32], np.int32, 2]
Words = Annotated[NDArray[np.uint64], np.uint64, 1]
WordMatrix = Annotated[NDArray[np.uint64], np.uint64, 2]
Flags = Annotated[NDArray[np.bool_], np.bool_, 1]
