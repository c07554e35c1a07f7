"""Tools for compiled code: numba and its cache, SIMD types, and the choice between numba and OpenCL."""
