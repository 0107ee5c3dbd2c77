// SplitMix64 (Steele, Lea and Flood 2014), whose state is a counter and so can be set to any position.
typedef unsigned long long word;
constexpr word GOLDEN = 0x9E3779B97F4A7C15ULL;

INLINE word mix(word z) {
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL;
    return z ^ (z >> 31);
}

struct Random {
    word state;
    // Strictly between 0 and 1.
    double uniform() { return (double)(integer)(mix(state += GOLDEN) >> 12) * 0x1p-52 + 0x1p-53; }
};

// log(k!) minus Stirling's leading terms, (k + 1/2) log(k + 1) - (k + 1) + log(2 pi) / 2.
INLINE double stirling_rest(double k) {
    static const double first[] = {0.08106146679532726, 0.04134069595540929, 0.02767792568499834,
                                   0.02079067210376509, 0.01664469118982119, 0.01387612882307075,
                                   0.01189670994589177, 0.01041126526197209, 0.009255462182712733,
                                   0.008330563433362871};
    if (k < 10) return first[(int)k];
    const double r = 1 / (k + 1), r2 = r * r;
    return (1. / 12 - (1. / 360 - r2 * (1. / 1260)) * r2) * r;
}

// Small means by inversion; large ones by Hörmann's transformed rejection (PTRS, 1993).
INLINE double poisson(Random random, double mean) {
    if (mean < 10) {
        double u = random.uniform();
        if (u < 1 - mean) return 0;  // most draws of a rare reaction end here, before any exp
        double p = __builtin_exp(-mean), k = 0;
        while (u > p && k < 100) {
            u -= p;
            p *= mean / ++k;
        }
        return k;
    }
    const double b = 0.931 + 2.53 * __builtin_sqrt(mean), a = -0.059 + 0.02483 * b;
    for (;;) {
        const double u = random.uniform() - 0.5, v = random.uniform(), edge = 0.5 - __builtin_fabs(u);
        const double k = __builtin_floor((2 * a / edge + b) * u + mean + 0.43);
        if (edge >= 0.07 && (0.9277 - v) * (b - 2) >= 3.6224) return k;
        if (k < 0 || (edge < 0.013 && v > edge)) continue;
        const double height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b);
        if (__builtin_log(height * __builtin_sqrt(6.283185307179586 * (k + 1)))
            <= k * __builtin_log(mean / (k + 1)) + (k + 1 - mean) - stirling_rest(k))
            return k;
    }
}

// For p up to a half. Small means by inversion; large ones by Hörmann's BTRS (1993).
static double binomial_below_half(Random random, double n, double p) {
    const double odds = p / (1 - p);
    if (n * p < 10) {
        double u = random.uniform();
        if (u < 1 - n * p) return 0;
        double mass = __builtin_exp(n * __builtin_log1p(-p)), k = 0;
        while (u > mass && k < n && k < 100) {
            u -= mass;
            mass *= odds * (n - k) / (k + 1);
            ++k;
        }
        return k;
    }
    const double spread = __builtin_sqrt(n * p * (1 - p)), b = 1.15 + 2.53 * spread;
    const double a = -0.0873 + 0.0248 * b + 0.01 * p, mode = __builtin_floor((n + 1) * p);
    for (;;) {
        const double u = random.uniform() - 0.5, v = random.uniform(), edge = 0.5 - __builtin_fabs(u);
        const double k = __builtin_floor((2 * a / edge + b) * u + n * p + 0.5);
        if (k < 0 || k > n) continue;
        if (edge >= 0.07 && (0.92 - v) * b >= 4.2) return k;
        const double bound = (mode + 0.5) * __builtin_log((mode + 1) / (odds * (n - mode + 1)))
                           + (n + 1) * __builtin_log((n - mode + 1) / (n - k + 1))
                           + (k + 0.5) * __builtin_log(odds * (n - k + 1) / (k + 1))
                           + stirling_rest(mode) + stirling_rest(n - mode) - stirling_rest(k) - stirling_rest(n - k);
        if (__builtin_log(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)) <= bound) return k;
    }
}

INLINE double binomial(Random random, double n, double p) {
    if (n <= 0 || p <= 0) return 0;
    return p >= 1 ? n : p > 0.5 ? n - binomial_below_half(random, n, 1 - p) : binomial_below_half(random, n, p);
}
