"""What kernels are written with: decorators, shared state, SIMD lanes and calls out."""

from collections.abc import Callable

# Each is called whenever a kernel is about to be compiled, since it is not in the disk cache.
compilation_listeners: list[Callable[[], None]] = []
