/* A number with one lane for each of several parameter vectors, so that one pass over the rows
   serves several starting points. Compilers without vector types get a single lane,
   and so does a build with SKMIDAS_SINGLE_LANE defined. */
#ifndef SKMIDAS_LANES_H
#define SKMIDAS_LANES_H

#include <math.h>
#include <stdlib.h> /* defines __GLIBC__ */

#if defined(__GNUC__) && !defined(SKMIDAS_SINGLE_LANE)
#define LANES 4
typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef long long lane_mask __attribute__((vector_size(32), aligned(8)));
typedef unsigned long long lane_bits __attribute__((vector_size(32), aligned(8)));
#define splat(x) ((lanes){(x), (x), (x), (x)})
#define if_negative(x, y) ((lanes)((lane_mask)((x) < splat(0.0)) & (lane_mask)(y)))
#define each(f, x) ((lanes){f((x)[0]), f((x)[1]), f((x)[2]), f((x)[3])})
#define all_between(low, x, high) \
    ({ lane_mask in = (splat(low) < (x)) & ((x) < splat(high)); in[0] & in[1] & in[2] & in[3] & 1; })
#define lanes_exp(x) ({ lanes power = (x); exponentiate(&power); power; })

/* Within two roundings of libm's, which takes a call for each lane and spills every register.
   With x = k log 2 + r and k whole, exp(x) is 2^k times a Taylor series in r. */
static inline __attribute__((always_inline)) void exponentiate(lanes* value) {
    lanes x = *value;
    if (!all_between(-700.0, x, 700.0)) {
        *value = each(exp, x);
        return;
    }
    /* Adding this rounds to a whole number, which the lowest bits then hold. */
    lanes rounded = x * 1.4426950408889634 + 0x1.8p52, k = rounded - 0x1.8p52;
    /* log 2 in two parts, so that the first product is exact. */
    lanes r = (x - k * 0x1.62e42feep-1) - k * 0x1.a39ef35793c76p-33, r2 = r * r, r4 = r2 * r2;
#define PAIR(n, factorial) (1.0 / (factorial) + r * (1.0 / (factorial) / ((n) + 1)))
    lanes tail = (PAIR(2, 2) + r2 * PAIR(4, 24)) + r4 * (PAIR(6, 720) + r2 * PAIR(8, 40320)) +
                 (r4 * r4) * (PAIR(10, 3628800) + r2 * PAIR(12, 479001600));
#undef PAIR
    *value = (lanes)((lane_bits)(1.0 + (r + r2 * tail)) + ((lane_bits)rounded << 52));
}
#else
#define LANES 1
typedef double lanes;
#define splat(x) ((double)(x))
#define if_negative(x, y) ((x) < 0 ? (y) : 0.0)
#define each(f, x) f(x)
#define all_between(low, x, high) ((low) < (x) && (x) < (high))
#define lanes_exp(x) exp(x)
#endif

#define each_lane(pointer) ((double*)(pointer))
#define lanes_log(x) each(log, x)
#define lanes_sqrt(x) each(sqrt, x)

/* The loader picks the AVX2 copy where the CPU has it; both copies round alike. */
#if defined(__GNUC__) && !defined(__clang__) && defined(__x86_64__) && defined(__GLIBC__)
#define FOR_EACH_CPU __attribute__((target_clones("avx2", "default"), flatten))
#else
#define FOR_EACH_CPU
#endif

#endif
