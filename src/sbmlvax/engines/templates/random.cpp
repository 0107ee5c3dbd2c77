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

INLINE word first_position(word seed, integer run) { return mix(mix(seed + GOLDEN) + (word)run * GOLDEN); }
