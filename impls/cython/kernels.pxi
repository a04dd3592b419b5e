# The kernels behind impls.tiled, and the vector operations that they are written in.
# Loops with a step use `for … from … by`: range() becomes a C loop only if its step is a literal.

from cython cimport floating
from libc.math cimport INFINITY, M_LN2, M_PI, M_SQRT1_2, NAN, erfc, fabs, isnan, log, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from impls import rules

cdef extern from "simd.hpp" nogil:
    enum:
        DOUBLE_LANES
        FLOAT_LANES
        NARROW_LANES

    cdef cppclass Doubles:
        Doubles operator+(Doubles)
        Doubles operator-(Doubles)
        Doubles operator*(Doubles)
        Doubles operator/(Doubles)
        void store(double*)

    cdef cppclass Floats:
        Floats operator+(Floats)
        Floats operator-(Floats)
        Floats operator*(Floats)
        void store(float*)

    cdef cppclass Narrow:
        Narrow operator+(Narrow)
        Narrow operator-(Narrow)
        Narrow operator*(Narrow)

    Doubles load "Doubles::load"(const double*)
    Doubles splat "Doubles::splat"(double)
    Floats load_floats "Floats::load"(const float*)
    Floats splat_floats "Floats::splat"(float)
    Narrow load_narrow(const double*)
    Narrow splat_narrow(double)
    void store_narrow(Narrow, double*)
    Doubles load_widened(const float*)
    void store_narrowed(Doubles, float*)

    W multiply_add[W](W, W, W)
    W minimum[W](W, W)
    W maximum[W](W, W)
    W where_above[W](W, W, W, W)
    uint64_t above[W](W, W)
    bint any_above[W](W, W)
    W in_registers[W](W)
    double lane_sum(Doubles)
    double lane_sum(Narrow)
    Floats square_root(Floats)
    Doubles absolute(Doubles)
    Doubles as_exponent(Doubles)
    Floats as_exponent(Floats)
    int first_lane "__builtin_ctzll"(uint64_t)

    T* scratch[T](vector[char]&, size_t) except +
    int64_t fetch_and_add(int64_t*, int64_t)
    int64_t shared_value(int64_t*)
    bint compare_and_swap(int64_t*, int64_t, int64_t)
    int sched_yield()
    const uint64_t SOURCE_DIGEST
    bint runs_avx2()
    bint runs_avx512()

LANES = DOUBLE_LANES
BUILT_FROM = SOURCE_DIGEST

cdef double TIE_MARGIN = rules.TIE_MARGIN
cdef double PROBABILITY_FLOOR = rules.PROBABILITY_FLOOR
cdef double MIN_CURVATURE = rules.MIN_CURVATURE
cdef double[9] POWER_OF_TWO_SERIES = rules.POWER_OF_TWO_SERIES
cdef float[5] SHORT_POWER_OF_TWO_SERIES = rules.SHORT_POWER_OF_TWO_SERIES
cdef float LOWEST_FLOAT_EXPONENT = rules.LOWEST_FLOAT_EXPONENT
cdef int MAX_LLOYD_STEPS = rules.MAX_LLOYD_STEPS
cdef int POWER_STEPS = rules.POWER_STEPS


def runnable_levels():
    return ["avx512"] * runs_avx512() + ["avx2"] * runs_avx2() + ["baseline"]


include "tiles.pxi"
include "lloyd.pxi"
include "split.pxi"
include "predict.pxi"
include "classes.pxi"
include "series.pxi"
include "smo.pxi"
include "small_duals.pxi"
include "nearest.pxi"
include "shortlist.pxi"
include "tree.pxi"
