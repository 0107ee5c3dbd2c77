// Exact stochastic simulation. A reaction fires when the integral of the total rate reaches an
// exponential threshold, and a stream gives a dose when its own integral reaches 1. If rates change
// between firings, the integrals are taken by an adaptive Bogacki-Shampine method.
constexpr int CLOCKS = 1 + NSTREAMS, NZ = CLOCKS + ND;  // z: what each clock still lacks, then the drifting states
constexpr double SSA_TOLERANCE = 1e-8;
constexpr int FEWEST_SSA_STEPS = 1000;  // so that a narrow bump in time is not stepped over

INLINE integer first_of(const Path &path, integer clock) { return clock ? path.network.stream_start[clock - 1] : 0; }

INLINE bool slopes(Path &path, double t, const double *z, double *slope) {
    EACH(d, ND) path.x[path.network.drifting[d]] = z[CLOCKS + d];
    rates(path.c, path.x, t, path.a);
    EACH(clock, CLOCKS) {
        double total = 0;
        for (integer r = first_of(path, clock), last = first_of(path, clock + 1); r < last; ++r) {
            if (!path.usable(r, t)) return false;
            if (path.a[r] > 0 && path.most(r, path.n) == 0) path.a[r] = 0;
            total += path.a[r];
        }
        slope[clock] = -total * PEOPLE;
    }
    EACH(d, ND) slope[CLOCKS + d] = path.a[NR + d];
    return true;
}

INLINE bool trigger_changed(Path &path, double t) {
    triggers(path.c, path.x, t, path.flags + 1);
    EACH(e, NE) if (path.flags[e + 1] != path.held[e]) return true;
    return false;
}

static bool exact(Path &path, Random random, double *results) {
    const Run &run = path.run;
    if (!path.begin(true)) return false;
    double *z = path.extra, *next = z + NZ, *k1 = next + NZ, *k2 = k1 + NZ, *k3 = k2 + NZ, *k4 = k3 + NZ;
    const double horizon = run.ends[run.pieces - 1], longest = horizon / FEWEST_SSA_STEPS, instant = 1e-12 * horizon;
    double h = longest;
    z[0] = -__builtin_log(random.uniform());
    EACH(stream, NSTREAMS) z[1 + stream] = 1;
    auto settle = [&](double t) {
        if (!path.settle(t, true)) return false;
        EACH(d, ND) z[CLOCKS + d] = path.x[path.network.drifting[d]];
        return true;
    };
    EACH(piece, run.pieces) {
        path.c = run.at(piece, path.flags);
        double t = run.starts[piece];
        const double end = run.ends[piece];
        if (!settle(t)) return false;
        integer stalls = 0;
        while (t < end) {
            if (!slopes(path, t, z, k1)) return false;
            double dt = STEADY || end - t < h ? end - t : h;
            EACH(clock, CLOCKS) if (z[clock] + dt * k1[clock] < 0 && k1[clock] < 0) dt = z[clock] / -k1[clock];
            if (dt < 0) dt = 0;
            if (STEADY) {
                EACH(i, NZ) z[i] += dt * k1[i];
                EACH(d, ND) path.x[path.network.drifting[d]] = z[CLOCKS + d];
            } else for (;;) {
                EACH(i, NZ) next[i] = z[i] + dt / 2 * k1[i];
                if (!slopes(path, t + dt / 2, next, k2)) return false;
                EACH(i, NZ) next[i] = z[i] + dt * 0.75 * k2[i];
                if (!slopes(path, t + dt * 0.75, next, k3)) return false;
                EACH(i, NZ) next[i] = z[i] + dt / 9 * (2 * k1[i] + 3 * k2[i] + 4 * k3[i]);
                if (!slopes(path, t + dt, next, k4)) return false;
                double error = 0, part = 1;
                EACH(i, NZ) {
                    const double own = dt / 72 * (-5 * k1[i] + 6 * k2[i] + 8 * k3[i] - 9 * k4[i])
                                     / (SSA_TOLERANCE * (__builtin_fabs(next[i]) + (i < CLOCKS ? 10 : 1 / PEOPLE)));
                    if (!(__builtin_fabs(own) <= error)) error = __builtin_fabs(own);
                }
                EACH(clock, CLOCKS)
                    if (next[clock] < -WHOLE && z[clock] / (z[clock] - next[clock]) < part)
                        part = z[clock] / (z[clock] - next[clock]);
                if (dt > instant && (!(error <= 1) || (STATE_EVENTS && trigger_changed(path, t + dt)))) {
                    h = dt /= 2;
                } else if (dt > instant && part < 1) {
                    dt *= part > 0 ? part : 0;
                } else {
                    if (error < 0.1) h = 2 * h < longest ? 2 * h : longest;
                    EACH(i, NZ) z[i] = next[i];
                    break;
                }
            }
            stalls = dt > instant ? 0 : stalls + 1;
            if (stalls > 10000000) return path.fail(STALLED, 0, t);
            t = dt == end - t ? end : t + dt;
            EACH(clock, CLOCKS) if (z[clock] <= WHOLE) {
                const double total = -(STEADY ? k1 : k4)[clock] / PEOPLE;
                if (total <= 0) continue;
                const integer last = first_of(path, clock + 1) - 1;
                integer chosen = -1;
                double u = random.uniform() * total;
                for (integer r = first_of(path, clock); r <= last && u > 0; ++r)
                    if (path.a[r] > 0) chosen = r, u -= path.a[r];
                // Another stream may just have taken the last person.
                if (clock && path.most(chosen, path.n) == 0) chosen = last;
                path.fire(chosen, 1);
                z[clock] += clock ? 1 : -__builtin_log(random.uniform());
            }
            if (STATE_EVENTS && !settle(t)) return false;
        }
        path.record(piece, results);
    }
    return true;
}

extern "C" void ssa(const Run *run, const Network *network, word seed, integer first, integer count,
                    integer records, double *results, double *work, Failure *failure) {
    Path path(*run, *network, *failure, work);
    EACH(i, count) if (!exact(path, {first_position(seed, first + i)}, results + i * records * NY)) return;
}
