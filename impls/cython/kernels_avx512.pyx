# setup.py compiles this module with the flags for its instruction set.
include "kernels.pxi"
