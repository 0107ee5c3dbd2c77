// The stochastic Euler scheme. Each reaction fires Poisson(rate * h) times, but never more often than
// the people who were there at the start of the step allow.
//
// Each reaction in each step has its own stretch of the random sequence. Two policies run with one seed
// therefore meet the same luck for as long as their epidemics are alike.
constexpr word DRAWS_APART = 256 * GOLDEN;

INLINE void give_doses(Path &path, integer stream, double h, word position) {
    const integer first = path.network.stream_start[stream], unused = path.network.stream_start[stream + 1] - 1;
    double rest = 0;
    for (integer r = first; r <= unused; ++r) rest += path.a[r];
    path.credit[stream] += rest * h * PEOPLE;
    double doses = __builtin_floor(path.credit[stream] + WHOLE);
    path.credit[stream] -= doses;
    for (integer r = first; r < unused && doses > 0; ++r) {
        if (path.a[r] <= 0) continue;
        const double drawn = binomial({position + r * DRAWS_APART}, doses, path.a[r] / rest * (1 + 1e-15));
        const double limit = path.most(r, path.left), given = drawn < limit ? drawn : limit;
        if (given > 0) path.fire(r, given);
        doses -= given, rest -= path.a[r];
    }
    if (doses > 0) path.fire(unused, doses);
}

// With `strain`, every reaction fires its mean. strain[i] then gains each step's outflow from state i
// times the part of the state that it is, strain[NX + i] that outflow, and strain[2 * NX] all firings.
template <bool MEAN> static bool leap(Path &path, word position, double *results, double *strain) {
    const Run &run = path.run;
    if (!path.begin(!MEAN)) return false;
    integer taken = 0;
    EACH(piece, run.pieces) {
        path.c = run.at(piece, path.flags);
        const double start = run.starts[piece], h = (run.ends[piece] - start) / run.steps[piece];
        if (!path.settle(start, !MEAN)) return false;
        EACH(step, run.steps[piece]) {
            const double t = start + (step + 0.5) * h;
            rates(path.c, path.x, t, path.a);
            EACH(i, NX) path.left[i] = path.n[i];
            if (MEAN) {
                double *before = path.extra;
                EACH(i, NX) before[i] = path.n[i];
                EACH(r, NCHANCE) path.fire(r, path.a[r] * h * PEOPLE);
                EACH(i, NX) if (path.network.counted[i] && before[i] > 0) {
                    const double outflow = before[i] - path.left[i];
                    strain[i] += outflow * outflow / before[i], strain[NX + i] += outflow;
                }
                for (integer r = NCHANCE; r < NR; ++r) path.fire(r, path.a[r] * h * PEOPLE);
                EACH(r, NR) strain[2 * NX] += path.a[r] * h * PEOPLE;
            } else {
                EACH(r, NR) if (!path.usable(r, t)) return false;
                const bool backwards = ++taken & 1;  // so that no reaction always has first pick
                EACH(i, NCHANCE) {
                    const integer r = backwards ? NCHANCE - 1 - i : i;
                    if (path.a[r] == 0) continue;
                    const double drawn = poisson({position + r * DRAWS_APART}, path.a[r] * (h * PEOPLE));
                    if (drawn > 0) {
                        const double limit = path.most(r, path.left);
                        path.fire(r, drawn < limit ? drawn : limit);
                    }
                }
                EACH(stream, NSTREAMS) give_doses(path, backwards ? NSTREAMS - 1 - stream : stream, h, position);
                position += NR * DRAWS_APART;
            }
            EACH(d, ND) path.x[path.network.drifting[d]] += h * path.a[NR + d];
            if (STATE_EVENTS && !path.settle(start + (step + 1) * h, !MEAN)) return false;
        }
        path.record(piece, results);
    }
    return true;
}

extern "C" void tau_leap(const Run *run, const Network *network, word seed, integer first, integer count,
                         integer records, double *results, double *work, Failure *failure) {
    Path path(*run, *network, *failure, work);
    EACH(i, count)
        if (!leap<false>(path, first_position(seed, first + i), results + i * records * NY, nullptr)) return;
}

extern "C" void mean_leap(const Run *run, const Network *network, double *results, double *strain, double *work,
                          Failure *failure) {
    Path path(*run, *network, *failure, work);
    leap<true>(path, 0, results, strain);
}
