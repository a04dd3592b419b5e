// Vector types for the Cython kernels. The compiler flags decide their width.
#pragma once

#include <sched.h>

#include <cstdint>
#include <cstring>
#include <vector>

#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

// Private to each module: the three builds define these names differently.
namespace {

#if defined(__AVX512F__)
constexpr int REGISTER_BYTES = 64;
#elif defined(__AVX2__)
constexpr int REGISTER_BYTES = 32;
#else
constexpr int REGISTER_BYTES = 16;
#endif

typedef double DoubleRegister __attribute__((vector_size(REGISTER_BYTES)));
typedef float FloatRegister __attribute__((vector_size(REGISTER_BYTES)));
typedef float HalfFloatRegister __attribute__((vector_size(REGISTER_BYTES / 2)));
typedef uint32_t FloatBitsRegister __attribute__((vector_size(REGISTER_BYTES)));
typedef uint64_t BitsRegister __attribute__((vector_size(REGISTER_BYTES)));

#define INLINE inline __attribute__((always_inline))

#if defined(__AVX512F__)
INLINE DoubleRegister fused(DoubleRegister a, DoubleRegister b, DoubleRegister c) { return _mm512_fmadd_pd(a, b, c); }
INLINE FloatRegister fused(FloatRegister a, FloatRegister b, FloatRegister c) { return _mm512_fmadd_ps(a, b, c); }
INLINE uint64_t bits_above(DoubleRegister a, DoubleRegister b) { return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ); }
INLINE uint64_t bits_above(FloatRegister a, FloatRegister b) { return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ); }
INLINE DoubleRegister widened(HalfFloatRegister a) { return _mm512_cvtps_pd(a); }
#elif defined(__AVX2__)
INLINE DoubleRegister fused(DoubleRegister a, DoubleRegister b, DoubleRegister c) { return _mm256_fmadd_pd(a, b, c); }
INLINE FloatRegister fused(FloatRegister a, FloatRegister b, FloatRegister c) { return _mm256_fmadd_ps(a, b, c); }
INLINE uint64_t bits_above(DoubleRegister a, DoubleRegister b) { return _mm256_movemask_pd((__m256d)(a > b)); }
INLINE uint64_t bits_above(FloatRegister a, FloatRegister b) { return _mm256_movemask_ps((__m256)(a > b)); }
INLINE DoubleRegister widened(HalfFloatRegister a) { return _mm256_cvtps_pd(a); }
#elif defined(__aarch64__)
INLINE DoubleRegister fused(DoubleRegister a, DoubleRegister b, DoubleRegister c) { return vfmaq_f64(c, a, b); }
INLINE FloatRegister fused(FloatRegister a, FloatRegister b, FloatRegister c) { return vfmaq_f32(c, a, b); }
INLINE uint64_t bits_above(DoubleRegister a, DoubleRegister b) { return vaddvq_u64(vcgtq_f64(a, b) & uint64x2_t{1, 2}); }
INLINE uint64_t bits_above(FloatRegister a, FloatRegister b) { return vaddvq_u32(vcgtq_f32(a, b) & uint32x4_t{1, 2, 4, 8}); }
INLINE DoubleRegister widened(HalfFloatRegister a) { return vcvt_f64_f32(a); }
#else
template <class R> INLINE R fused(R a, R b, R c) { return a * b + c; }
template <class R> INLINE uint64_t bits_above(R a, R b) {
    uint64_t bits = 0;
    for (unsigned lane = 0; lane < sizeof(R) / sizeof(a[0]); lane++) bits |= uint64_t(a[lane] > b[lane]) << lane;
    return bits;
}
INLINE DoubleRegister widened(HalfFloatRegister a) { return __builtin_convertvector(a, DoubleRegister); }
#endif

// x86 has one instruction for each of these, but compilers find it only under fast-math.
#if defined(__AVX512F__)
#define X86(name) _mm512_##name
#elif defined(__AVX2__)
#define X86(name) _mm256_##name
#elif defined(__SSE2__)
#define X86(name) _mm_##name
#endif
#ifdef X86
INLINE DoubleRegister lesser(DoubleRegister a, DoubleRegister b) { return X86(min_pd)(a, b); }
INLINE FloatRegister lesser(FloatRegister a, FloatRegister b) { return X86(min_ps)(a, b); }
INLINE DoubleRegister greater(DoubleRegister a, DoubleRegister b) { return X86(max_pd)(a, b); }
INLINE FloatRegister greater(FloatRegister a, FloatRegister b) { return X86(max_ps)(a, b); }
#else
template <class R> INLINE R lesser(R a, R b) { return a < b ? a : b; }
template <class R> INLINE R greater(R a, R b) { return a > b ? a : b; }
#endif

// Four registers act as one value, so that every operation has independent work to overlap.
#define EACH_REGISTER _Pragma("GCC unroll 4") for (int i = 0; i < 4; i++)
#define EACH(Type, expression) Type out; EACH_REGISTER out.r[i] = (expression); return out

template <class T, class Register> struct Wide {
    static constexpr int STEP = sizeof(Register) / sizeof(T);
    Register r[4];

    static INLINE Register read(const T *from) { Register value; std::memcpy(&value, from, sizeof value); return value; }
    static INLINE Wide load(const T *from) { EACH(Wide, read(from + i * STEP)); }
    static INLINE Wide splat(T value) { EACH(Wide, value - Register{}); }
    INLINE void store(T *to) const { EACH_REGISTER { Register value = r[i]; std::memcpy(to + i * STEP, &value, sizeof value); } }
    INLINE Wide operator+(const Wide &b) const { EACH(Wide, r[i] + b.r[i]); }
    INLINE Wide operator-(const Wide &b) const { EACH(Wide, r[i] - b.r[i]); }
    INLINE Wide operator*(const Wide &b) const { EACH(Wide, r[i] * b.r[i]); }
    INLINE Wide operator/(const Wide &b) const { EACH(Wide, r[i] / b.r[i]); }
};
typedef Wide<double, DoubleRegister> Doubles;
typedef Wide<float, FloatRegister> Floats;
constexpr int DOUBLE_LANES = 4 * Doubles::STEP, FLOAT_LANES = 4 * Floats::STEP;

template <class W> INLINE W multiply_add(const W &a, const W &b, const W &c) { EACH(W, fused(a.r[i], b.r[i], c.r[i])); }
template <class W> INLINE W minimum(const W &a, const W &b) { EACH(W, lesser(a.r[i], b.r[i])); }
template <class W> INLINE W maximum(const W &a, const W &b) { EACH(W, greater(a.r[i], b.r[i])); }
template <class W> INLINE W where_above(const W &a, const W &b, const W &yes, const W &no) { EACH(W, a.r[i] > b.r[i] ? yes.r[i] : no.r[i]); }

// One bit per lane, set where a > b.
template <class W> INLINE uint64_t above(const W &a, const W &b) {
    uint64_t bits = 0;
    EACH_REGISTER bits |= bits_above(a.r[i], b.r[i]) << (i * W::STEP);
    return bits;
}

// Whether a > b in any lane.
template <class W> INLINE bool any_above(const W &a, const W &b) {
    const W gap = a - b;
    const auto widest = greater(greater(gap.r[0], gap.r[1]), greater(gap.r[2], gap.r[3]));
    return bits_above(widest, decltype(widest){}) != 0;
}

// Without this, GCC reads a value from memory again at each use, and loads become the limit.
template <class W> INLINE W in_registers(W a) {
#if defined(__AVX2__)
    EACH_REGISTER asm("" : "+v"(a.r[i]));
#endif
    return a;
}

// One register, for work along a single row.
typedef DoubleRegister Narrow;
constexpr int NARROW_LANES = Doubles::STEP;
INLINE Narrow load_narrow(const double *from) { return Doubles::read(from); }
INLINE Narrow splat_narrow(double value) { return value - Narrow{}; }
INLINE void store_narrow(Narrow value, double *to) { std::memcpy(to, &value, sizeof value); }
template <> INLINE Narrow multiply_add(const Narrow &a, const Narrow &b, const Narrow &c) { return fused(a, b, c); }
template <> INLINE Narrow maximum(const Narrow &a, const Narrow &b) { return greater(a, b); }

INLINE double lane_sum(Narrow a) {
    double sum = 0;
    for (int lane = 0; lane < NARROW_LANES; lane++) sum += a[lane];
    return sum;
}
INLINE double lane_sum(const Doubles &a) { return lane_sum((a.r[0] + a.r[1]) + (a.r[2] + a.r[3])); }

INLINE FloatRegister square_root(FloatRegister a) {
    for (unsigned lane = 0; lane < sizeof a / sizeof a[0]; lane++) a[lane] = __builtin_sqrtf(a[lane]);
    return a;
}
INLINE Floats square_root(const Floats &a) { EACH(Floats, square_root(a.r[i])); }
INLINE Doubles absolute(const Doubles &a) { EACH(Doubles, (DoubleRegister)((BitsRegister)a.r[i] & (~0ull >> 1))); }
INLINE Doubles as_exponent(const Doubles &a) { EACH(Doubles, (DoubleRegister)((BitsRegister)a.r[i] << 52)); }
INLINE Floats as_exponent(const Floats &a) { EACH(Floats, (FloatRegister)((FloatBitsRegister)a.r[i] << 23)); }

INLINE Doubles load_widened(const float *from) {
    Doubles out;
    EACH_REGISTER { HalfFloatRegister half; std::memcpy(&half, from + i * Doubles::STEP, sizeof half); out.r[i] = widened(half); }
    return out;
}

INLINE void store_narrowed(const Doubles &a, float *to) {
    EACH_REGISTER { auto half = __builtin_convertvector(a.r[i], HalfFloatRegister); std::memcpy(to + i * Doubles::STEP, &half, sizeof half); }
}

// Zeroed memory on a cache line, owned by `storage`.
template <class T> T *scratch(std::vector<char> &storage, size_t count) {
    storage.assign(count * sizeof(T) + 64, 0);
    return reinterpret_cast<T *>(storage.data() + -reinterpret_cast<uintptr_t>(storage.data()) % 64);
}

inline int64_t fetch_and_add(int64_t *counter, int64_t amount) { return __atomic_fetch_add(counter, amount, __ATOMIC_ACQ_REL); }
inline int64_t shared_value(int64_t *counter) { return __atomic_load_n(counter, __ATOMIC_ACQUIRE); }
inline bool compare_and_swap(int64_t *counter, int64_t expected, int64_t value) {
    return shared_value(counter) == expected &&
           __atomic_compare_exchange_n(counter, &expected, value, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
}

#if defined(__x86_64__)
inline bool runs_avx2() { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }
inline bool runs_avx512() {
    return runs_avx2() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
}
#else
inline bool runs_avx2() { return false; }
inline bool runs_avx512() { return false; }
#endif

}  // namespace
