{% include "formulas.cpp" %}

// Formulas of the inputs `u` and the constants `k` alone: no state and no time.
extern "C" void forward(const real *u, const real *k, real *w, real *out) {
    values({u, nullptr, k, nullptr, w, nullptr}, nullptr, 0, out);
}

// The gradient of sum(seeds * values) is added to `du`.
extern "C" void backward(const real *u, const real *k, real *w, const real *seeds, real *du) {
    values_back({u, nullptr, k, nullptr, w, du}, nullptr, 0, nullptr, seeds);
}
