"""The Python side of the numba and Cython back ends: buffers, blocks and threads.

Each of the two passes in its own compiled `kernels`, which do the arithmetic. A tile holds
`kernels.LANES` points column by column, so one vector instruction serves many points.
"""
