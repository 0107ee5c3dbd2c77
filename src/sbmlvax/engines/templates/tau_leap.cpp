{% include "stochastic.cpp" %}
{% include "counts.cpp" %}

// The stochastic Euler scheme, with one run in each lane. Each reaction fires Poisson(rate * h) times, but never more
// often than the people who were there at the start of the step allow.
//
// Steps lie on one grid of time, whatever the pieces are, and a reaction's random number follows from the seed, the run
// and the step's time. Two policies therefore meet the same luck for as long as their epidemics are alike.
struct Leaper {
    const Run &run;
    const Network &network;
    Failure &failure;
    real *x, *n, *left, *a, *held, *flags, *credit, *doses, *rest, *before;  // n: the counted states, in people
    Luck *luck;  // [reaction]
    integer *frequent;  // the reactions of this step whose counts may be large
    words key;
    Context c;

    Leaper(const Run &run, const Network &network, Failure &failure, real *work)
        : run(run), network(network), failure(failure) {
        x = work, n = PEOPLE == 1 ? x : x + NX, left = x + 2 * NX, a = left + NX, held = a + NR + ND;
        flags = held + NE, credit = flags + NE + 1, doses = credit + NSTREAMS, rest = doses + NSTREAMS;
        before = rest + NSTREAMS;
        luck = (Luck *)(before + NX), frequent = (integer *)(luck + NR);
    }
    bool fail(Status status, integer index, double t) {
        failure = {status, index, t};
        return false;
    }
    bool count(double t, bool whole) {
        EACH(i, NX) if (network.counted[i]) {
            n[i] = whole ? floor_of(x[i] * PEOPLE + 0.5) : x[i] * PEOPLE;
            if (whole && any(~(n[i] >= 0))) return fail(NEGATIVE_AMOUNT, i, t);
            x[i] = n[i] / PEOPLE;
        }
        return true;
    }
    bool apply_flagged(double t, bool whole) {
        EACH(i, NX) left[i] = x[i];
        jump(c, left, t, x);
        return count(t, whole);
    }
    bool begin(bool whole) {
        c = run.at(0, flags);
        EACH(i, NX) x[i] = run.state[i];
        EACH(s, NSTREAMS) credit[s] = all(0);
        EACH(e, NE) held[e] = all(!run.fires_at_start[e]), flags[e + 1] = all(0);
        flags[0] = all(run.begins());
        return JUMPS ? apply_flagged(0, whole) : count(0, whole);
    }
    bool settle(double t, bool whole) {
        EACH(round, MOST_CASCADES) {
            if (!NE || !rising(c, x, t, held, flags)) return true;
            if (!apply_flagged(t, whole)) return false;
        }
        return fail(ENDLESS_EVENTS, 0, t);
    }

    const Term *terms_of(integer r) const { return network.terms + network.first_term[r]; }
    // The most firings that the people who are left allow.
    __attribute__((always_inline)) real most(integer r) const {
        real limit = all(__builtin_inf());
        for (const Term *term = terms_of(r), *last = terms_of(r + 1); term != last && term->needed > 0; ++term) {
            const real spare = left[term->state] - term->needed;
            if (term->change == -1) limit = least(limit, spare + 1);
            else if (term->change < 0) limit = least(limit, whole_part(spare / -term->change) + 1);
            limit = spare < 0 ? all(0) : limit;
        }
        return limit;
    }
    __attribute__((always_inline)) void fire(integer r, real times) {
        for (const Term *term = terms_of(r), *last = terms_of(r + 1); term != last; ++term) {
            n[term->state] += term->change * times;
            if (term->change < 0) left[term->state] += term->change * times;
        }
    }
    // A rate may be a rounding error below 0. More than that, or no number, is an error.
    bool check_rates(double t) {
        mask is_odd = {};
        EACH(r, NR) is_odd |= ~((a[r] >= 0) & (a[r] < __builtin_inf()));
        if (any(is_odd)) EACH(r, NR) {
            const mask is_fine = (a[r] >= 0) & (a[r] < __builtin_inf());
            if (any(~is_fine & ~((a[r] * PEOPLE > -1e-6) & (a[r] < 0)) & (most(r) > 0))) return fail(BAD_RATE, r, t);
            a[r] = is_fine ? a[r] : all(0);
        }
        return true;
    }

    // Each stream's whole doses are shared among its reactions by binomial counts, one after another. The streams take
    // turns, so that the processor need not wait for one count to begin the next.
    void give_doses(double h, bool backwards) {
        const integer *first = network.stream_start;
        integer longest = 0;
        EACH(s, NSTREAMS) {
            rest[s] = all(0);
            for (integer r = first[s]; r < first[s + 1]; ++r) rest[s] += a[r];
            credit[s] += rest[s] * h * PEOPLE;
            doses[s] = whole_part(credit[s] + WHOLE);
            credit[s] -= doses[s];
            longest = first[s + 1] - first[s] > longest ? first[s + 1] - first[s] : longest;
        }
        EACH(turn, longest - 1) EACH(i, NSTREAMS) {
            const integer s = backwards ? NSTREAMS - 1 - i : i, r = first[s] + turn;
            if (r >= first[s + 1] - 1) continue;
            const mask is_on = (a[r] > 0) & (doses[s] > 0);
            if (any(is_on)) {
                const real chance = is_on ? (a[r] < rest[s] ? a[r] / rest[s] * (1 + 1e-15) : all(1)) : all(0);
                const real given = least(binomial(luck[r], doses[s], chance), most(r));
                fire(r, given);
                doses[s] -= given;
            }
            rest[s] -= a[r];
        }
        EACH(s, NSTREAMS) fire(first[s + 1] - 1, doses[s]);
    }

    // `backwards` alternates, so that no reaction always has first pick.
    bool leap(double t, double h, word moment, bool backwards) {
        if (!check_rates(t)) return false;
        const words position = key + mix(moment * GOLDEN);
        EACH(r, NR) luck[r].u = uniform(position + (word)r * GOLDEN);
        integer count = 0;
        EACH(r, NR) frequent[count] = r, count += any(a[r] * (h * PEOPLE) >= (r < NCHANCE ? MANY : 1e-300));
        add_normals(luck, frequent, count);
        EACH(r, NCHANCE) a[r] = poisson(luck[r], a[r] * (h * PEOPLE));
        EACH(i, NCHANCE) {
            const integer r = backwards ? NCHANCE - 1 - i : i;
            fire(r, least(a[r], most(r)));
        }
        give_doses(h, backwards);
        return true;
    }

    // Every reaction fires its mean. strain[i] gains the outflow from state i times the part of the state that it is,
    // strain[NX + i] that outflow, and strain[2 * NX] all firings.
    void mean_leap(double h, double *strain) {
        EACH(i, NX) before[i] = n[i];
        EACH(r, NCHANCE) fire(r, a[r] * h * PEOPLE);
        EACH(i, NX) if (network.counted[i] && before[i][0] > 0) {
            const double outflow = before[i][0] - left[i][0];
            strain[i] += outflow * outflow / before[i][0], strain[NX + i] += outflow;
        }
        for (integer r = NCHANCE; r < NR; ++r) fire(r, a[r] * h * PEOPLE);
        EACH(r, NR) strain[2 * NX] += a[r][0] * h * PEOPLE;
    }

    // The outputs go to `run.observed`. Without `by_chance`, every reaction fires its mean.
    bool simulate(double step, bool by_chance, double *strain) {
        if (!begin(by_chance)) return false;
        EACH(piece, run.pieces) {
            c = run.at(piece, flags);
            const double end = run.ends[piece];
            double t = run.starts[piece];
            if (!settle(t, by_chance)) return false;
            while (t < end) {
                const integer cell = t / step + 1e-6;
                const double next = (cell + 1 + 1e-6) * step < end ? (cell + 1) * step : end, h = next - t;
                rates(c, x, t + h / 2, a);
                EACH(i, NX) left[i] = n[i];
                if (!by_chance) mean_leap(h, strain);
                else if (!leap(t, h, t / step * 0x1p22 + 0.5, cell & 1)) return false;
                if (PEOPLE != 1) EACH(i, NX) if (network.counted[i]) x[i] = n[i] / PEOPLE;
                EACH(d, ND) x[network.drifting[d]] += h * a[NR + d];
                t = next;
                if (STATE_EVENTS && !settle(t, by_chance)) return false;
            }
            if (run.records[piece] >= 0) observe(c, x, end, run.observed + run.records[piece] * NY);
        }
        return true;
    }
};

// One run in each lane, from the run numbered `first` on.
extern "C" void tau_leap(const Run *run, const Network *network, double step, integer by_chance, word seed,
                         integer first, double *strain, real *work, Failure *failure) {
    FlushToZero guard;
    Leaper leaper(*run, *network, *failure, work);
    EACH(lane, LANES) leaper.key[lane] = first_position(seed, first + lane);
    leaper.simulate(step, by_chance, strain);
}
