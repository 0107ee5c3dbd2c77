{% include "stochastic.cpp" %}

struct Path {
    const Run &run;
    const Network &network;
    Failure &failure;
    double *x, *n, *left, *a, *held, *flags, *extra;  // n: the counted states, in people
    Context c;

    Path(const Run &run, const Network &network, Failure &failure, double *work)
        : run(run), network(network), failure(failure) {
        x = work, n = PEOPLE == 1 ? x : x + NX, left = x + 2 * NX, a = left + NX, held = a + NR + ND;
        flags = held + NE, extra = flags + NE + 1;
    }

    bool fail(Status status, integer index, double t) {
        failure = {status, index, t};
        return false;
    }

    bool count(double t) {
        EACH(i, NX) if (network.counted[i]) {
            n[i] = __builtin_floor(x[i] * PEOPLE + 0.5);
            if (!(n[i] >= 0)) return fail(NEGATIVE_AMOUNT, i, t);
            x[i] = n[i] / PEOPLE;
        }
        return true;
    }

    bool apply_flagged(double t) {
        EACH(i, NX) left[i] = x[i];
        jump(c, left, t, x);
        return count(t);
    }

    bool begin() {
        c = run.at(0, flags);
        EACH(i, NX) x[i] = run.state[i];
        EACH(e, NE) held[e] = !run.fires_at_start[e], flags[e + 1] = 0;
        flags[0] = run.begins();
        return JUMPS ? apply_flagged(0) : count(0);
    }

    bool settle(double t) {
        EACH(round, MOST_CASCADES) {
            if (!NE || !rising(c, x, t, held, flags)) return true;
            if (!apply_flagged(t)) return false;
        }
        return fail(ENDLESS_EVENTS, 0, t);
    }

    // The most firings that the people in `stock` allow.
    double most(integer r, const double *stock) const {
        double limit = __builtin_inf();
        for (const Term *term = terms_of(r), *last = terms_of(r + 1); term != last && term->needed > 0; ++term) {
            const double spare = stock[term->state] - term->needed;
            if (spare < 0) return 0;
            if (term->change < 0) {
                const double own = (term->change == -1 ? spare : __builtin_floor(spare / -term->change)) + 1;
                limit = own < limit ? own : limit;
            }
        }
        return limit;
    }

    bool can_fire(integer r) const {
        for (const Term *term = terms_of(r), *last = terms_of(r + 1); term != last && term->needed > 0; ++term)
            if (n[term->state] < term->needed) return false;
        return true;
    }
    const Term *terms_of(integer r) const { return network.terms + network.first_term[r]; }

    void fire(integer r, double times) {
        for (const Term *term = terms_of(r), *last = terms_of(r + 1); term != last; ++term) {
            n[term->state] += term->change * times;
            if (PEOPLE != 1) x[term->state] = n[term->state] / PEOPLE;
        }
    }

    // A rate may be a rounding error below 0. More than that, or no number, is an error.
    bool usable(integer r, double t) {
        if (a[r] >= 0 && a[r] < __builtin_inf()) return true;
        if (!(a[r] * PEOPLE > -1e-6 && a[r] < 0) && most(r, n) > 0) return fail(BAD_RATE, r, t);
        a[r] = 0;
        return true;
    }

    void record(integer piece, double *results) {
        if (run.records[piece] >= 0) observe(c, x, run.ends[piece], results + run.records[piece] * NY);
    }
};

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

// A small network as dense tables. A firing then needs no loop over its terms.
constexpr bool SMALL = NX <= 8 && NR <= 32;
struct DenseNetwork {
    double change[SMALL ? NR + 1 : 1][NX + 1] = {}, needed[SMALL ? NR + 1 : 1][NX + 1] = {};

    explicit DenseNetwork(const Path &path) {
        if constexpr (SMALL) EACH(r, NR) {
            EACH(i, NX) needed[r][i] = -__builtin_inf();
            for (const Term *term = path.terms_of(r), *last = path.terms_of(r + 1); term != last; ++term) {
                change[r][term->state] = term->change;
                if (term->needed > 0) needed[r][term->state] = term->needed;
            }
        }
    }
};

// Gillespie's direct method, for a piece in which only firings change anything.
INLINE bool fire_until(Path &path, Random &random, double t, double end) {
    constexpr bool DENSE = SMALL && PEOPLE == 1;
    const DenseNetwork dense(path);
    double own_x[DENSE ? NX + 1 : 1], own_a[DENSE ? NR + 1 : 1];
    double *x = DENSE ? own_x : path.x, *a = DENSE ? own_a : path.a;
    if (DENSE) EACH(i, NX) x[i] = path.x[i];
    for (;;) {
        rates(path.c, x, t, a);
        double total = 0, lowest = 0, so_far[NR + 1];
        EACH(r, NR) so_far[r] = total += a[r], lowest = a[r] < lowest ? a[r] : lowest;
        if (__builtin_expect(lowest < 0 || !(total < __builtin_inf()), 0)) {
            EACH(i, NX) path.x[i] = x[i];
            total = 0;
            EACH(r, NR) {
                path.a[r] = a[r];
                if (!path.usable(r, t)) return false;
                so_far[r] = total += path.a[r];
            }
        }
        if (!(total > 0) || (t -= __builtin_log(random.uniform()) / (total * PEOPLE)) > end) break;
        const double u = random.uniform() * total;
        integer chosen = 0;
        EACH(r, NR - 1) chosen += so_far[r] <= u;
        // A firing that lacks its people does not happen, which is the same as a rate of 0.
        if constexpr (DENSE) {
            bool lacks = false;
            EACH(i, NX) lacks |= x[i] < dense.needed[chosen][i];
            if (__builtin_expect(!lacks, 1)) EACH(i, NX) x[i] += dense.change[chosen][i];
        } else if (path.can_fire(chosen)) {
            path.fire(chosen, 1);
        }
    }
    if (DENSE) EACH(i, NX) path.x[i] = x[i];
    return true;
}

static bool exact(Path &path, Random random, double *results) {
    const Run &run = path.run;
    if (!path.begin()) return false;
    double *z = path.extra, *next = z + NZ, *k1 = next + NZ, *k2 = k1 + NZ, *k3 = k2 + NZ, *k4 = k3 + NZ;
    const double horizon = run.ends[run.pieces - 1], longest = horizon / FEWEST_SSA_STEPS, instant = 1e-12 * horizon;
    double h = longest;
    z[0] = -__builtin_log(random.uniform());
    EACH(stream, NSTREAMS) z[1 + stream] = 1;
    auto settle = [&](double t) {
        if (!path.settle(t)) return false;
        EACH(d, ND) z[CLOCKS + d] = path.x[path.network.drifting[d]];
        return true;
    };
    EACH(piece, run.pieces) {
        path.c = run.at(piece, path.flags);
        double t = run.starts[piece];
        const double end = run.ends[piece];
        if (!settle(t)) return false;
        if (STEADY && !STATE_EVENTS && CLOCKS == 1 && ND == 0) {
            if (!fire_until(path, random, t, end)) return false;
            t = end;
        }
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
