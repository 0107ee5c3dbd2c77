// Poisson and binomial counts for all lanes at once, each the quantile of one uniform number. So a slightly larger mean
// gives the same count or a slightly larger one, and two policies with the same numbers meet the same luck.
typedef word words __attribute__((vector_size(8 * LANES), aligned(8)));
typedef integer mask __attribute__((vector_size(8 * LANES), aligned(8)));
constexpr double MANY = 12;  // the mean from which a count is no longer found by adding up its probabilities
constexpr word ONE_BITS = 0x3FF0000000000000ULL;

INLINE bool any(mask flags) {
#if defined(__AVX512F__) && !defined(__clang__) && {{ lanes }} == 8
    return __builtin_ia32_ptestmq512(flags, flags, 0xFF);
#else
    integer found = 0;
    EACH(lane, LANES) found |= flags[lane];
    return found;
#endif
}
INLINE real least(real a, real b) { return a < b ? a : b; }
INLINE real whole_part(real a) {  // of a number below 2^51
    const real nearest = (a + 0x1.8p52) - 0x1.8p52;
    return nearest > a ? nearest - 1 : nearest;
}

// Strictly between 0 and 1, in steps of 2^-40.
INLINE real uniform(words z) {
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL;
    return (real)((z >> 24 << 12) | ONE_BITS) - (1 - 0x1p-41);
}

// These two are exact to 1e-9 of their value, by the series of atanh and of exp.
INLINE real logarithm(real a) {
    const words exponent = ((words)a + (ONE_BITS - 0x3FE6A09E667F3BCDULL)) >> 52;
    const real mantissa = (real)((words)a - (exponent << 52) + ONE_BITS), s = (mantissa - 1) / (mantissa + 1), q = s * s;
    const real series = 2 + q * (2. / 3 + q * (2. / 5 + q * (2. / 7 + q * (2. / 9 + q * (2. / 11)))));
    return s * series + 0.6931471805599453 * ((real)(exponent | 0x4330000000000000ULL) - (0x1p52 + 1023));
}
INLINE real exponential(real a) {
    const real shifted = a * 1.4426950408889634 + 0x1.8p52, r = a - (shifted - 0x1.8p52) * 0.6931471805599453, q = r * r;
    const real series = (1 + r) + q * ((1. / 2 + r * (1. / 6)) + q * ((1. / 24 + r * (1. / 120))
                      + q * ((1. / 720 + r * (1. / 5040)) + q * (1. / 40320))));
    return (real)((words)series + ((words)shifted << 52));
}

// Single precision is enough for how far a count lies from its mean, and its roots and quotients take a third as long.
typedef float rough __attribute__((vector_size(4 * LANES)));
typedef int rough_bits __attribute__((vector_size(4 * LANES)));
INLINE rough roughly(real a) { return __builtin_convertvector(a, rough); }
INLINE rough root(rough a) {
#if defined(__AVX__) && {{ lanes }} == 8
    return __builtin_ia32_sqrtps256(a);
#else
    EACH(lane, LANES) a[lane] = __builtin_sqrtf(a[lane]);
    return a;
#endif
}
INLINE rough logarithm(rough a) {
    const rough_bits exponent = ((rough_bits)a - 0x3F3504F3) >> 23;  // of a over the root of a half
    const rough mantissa = (rough)((rough_bits)a - exponent * (1 << 23)), s = (mantissa - 1) / (mantissa + 1), q = s * s;
    return s * ((2 + q * (2.f / 3)) + (q * q) * (2.f / 5 + q * (2.f / 7))) + 0.69314718f * __builtin_convertvector(exponent, rough);
}

// The normal quantile, to 1e-4: (2u - 1) times a polynomial in sqrt(-log(4u(1 - u))), fitted by least squares.
INLINE rough depth_of(real u) { return -logarithm(roughly(4 * u * (1 - u))); }
INLINE rough argument_of(rough depth) { return root(depth > 0 ? depth : rough{}) * (2 / 5.4f) - 1; }
INLINE rough normal(real u, rough s) {
    constexpr float c[] = {
        3.583048543782e+00, 3.792145047197e+00, 2.095572611550e-01, -5.064049462263e-01,
        1.019549952663e+00, -1.310656505246e+00, -6.929805787627e-02, 2.753224128033e+00,
        -1.810349489858e+00, -2.984137730300e+00, 2.746236472154e+00, 1.984864993085e+00,
        -1.796145094359e+00, -7.861887522544e-01, 4.593192048536e-01, 1.457309968758e-01};
    const rough s2 = s * s, s4 = s2 * s2;
    auto four = [&](int i) __attribute__((always_inline)) { return (c[i] + s * c[i + 1]) + s2 * (c[i + 2] + s * c[i + 3]); };
    return roughly(2 * u - 1) * ((four(0) + s4 * four(4)) + (s4 * s4) * (four(8) + s4 * four(12)));
}

// One random number, as a uniform and as a normal one.
struct Luck { real u; rough w; };

// The normal ones of these entries. Short loops let the processor work on several entries at once.
INLINE void add_normals(Luck *luck, const integer *entries, integer count) {
    EACH(i, count) luck[entries[i]].w = depth_of(luck[entries[i]].u);
    EACH(i, count) luck[entries[i]].w = argument_of(luck[entries[i]].w);
    EACH(i, count) luck[entries[i]].w = normal(luck[entries[i]].u, luck[entries[i]].w);
}

// A binomial count with this mean and a chance p of at most a half; Poisson without CHANCE. Large means use the
// Cornish-Fisher expansion with a continuity correction (Giles 2016), whose mean and variance are right to 0.1%.
template <bool CHANCE> INLINE real quantile(const Luck &luck, real mean, real p) {
    const real u = luck.u;
    const mask many = mean >= MANY;
    const real q = CHANCE ? 1 - p : all(1);
    real count = all(0);
    if (any(~many & (u > 1 - mean))) {  // most draws of a rare reaction end here, at 0
        const real few = many ? all(0) : mean;
        real mass = exponential(CHANCE ? few * (p > 1e-5 ? logarithm(q) / p : -1 - p / 2) : -few), rest = u - mass;
        const real odds = CHANCE ? 1 / q : q;
        for (int k = 0; k < 60 && any(rest > 0); ++k) {
            count = rest > 0 ? count + 1 : count;
            mass *= (CHANCE ? (few - (double)k * p) * odds : few) * (1. / (k + 1));
            rest -= mass;
        }
    }
    if (!any(many)) return count;
    const rough w = luck.w, w2 = w * w, chance = roughly(p), pq = chance * (1 - chance);
    const rough spread = root(roughly(many ? mean * q : all(1)));
    const rough skew = CHANCE ? (2 + 2 * chance + (1 - 2 * chance) * w2) * (1.f / 6) : (2 + w2) * (1.f / 6);
    const rough next = CHANCE ? (14 * pq - 2) - (1 + 2 * pq) * w2 : -2 - w2;
    const real large = whole_part(mean + __builtin_convertvector(spread * w + skew + w * next * (1.f / 72) / spread, real));
    return many ? (large > 0 ? large : all(0)) : count;
}

INLINE real poisson(const Luck &luck, real mean) { return quantile<false>(luck, mean, all(0)); }
INLINE real binomial(const Luck &luck, real n, real p) {
    const mask flipped = p > 0.5;
    const real chance = flipped ? (p < 1 ? 1 - p : all(0)) : p;
    const Luck own = {flipped ? 1 - luck.u : luck.u, luck.w * roughly(flipped ? all(-1) : all(1))};
    const real count = least(n, quantile<true>(own, n * chance, chance));
    return flipped ? n - count : count;
}
