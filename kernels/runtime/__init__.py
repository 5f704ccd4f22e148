"""What kernels are written with: decorators, shared state, SIMD lanes and calls out."""

from collections.abc import Callable

# Each is called whenever a kernel is about to be compiled, since it is not in the disk cache.
compilation_listeners: list[Callable[[], None]] = []
# Each is given a kernel's function just before that, and may have it put in the cache after all.
cache_miss_listeners: list[Callable[[Callable[..., object]], None]] = []
