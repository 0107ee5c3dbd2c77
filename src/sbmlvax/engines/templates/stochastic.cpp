{% include "formulas.cpp" %}
{% include "random.cpp" %}

// `rates` gives NR reaction rates, then the slopes of the ND states that change smoothly. The first
// NCHANCE reactions fire by chance. The others belong to dose streams, which deliver whole doses on
// time and leave to chance only who gets each one; a stream's last reaction counts the unused.
constexpr int NR = {{ reactions }}, NCHANCE = {{ by_chance }}, ND = {{ drifting }}, NSTREAMS = {{ streams }};
constexpr bool JUMPS = {{ jumps | int }}, STATE_EVENTS = {{ state_events | int }};
constexpr bool STEADY = {{ steady | int }};  // nothing changes between two firings but what only accumulates
constexpr double PEOPLE = {{ people }};      // per unit of amount
constexpr double WHOLE = 1e-7;               // a count this close to whole is whole
constexpr int MOST_CASCADES = 100;
enum Status { FINE, BAD_RATE, ENDLESS_EVENTS, NEGATIVE_AMOUNT, STALLED };

struct Term { integer state; double change, needed; };  // `needed`: how many one firing must find
struct Network {
    const integer *first_term;  // [reaction + 1]
    const Term *terms;
    const integer *stream_start;  // [stream + 1]
    const integer *drifting;      // [ND]
    const integer *counted;       // [state]: whether it is a whole number of people
};
struct Failure { integer status, index; double time; };

struct Path {
    const Run &run;
    const Network &network;
    Failure &failure;
    double *x, *n, *left, *a, *held, *flags, *credit, *extra;  // n: the counted states, in people
    Context c;

    Path(const Run &run, const Network &network, Failure &failure, double *work)
        : run(run), network(network), failure(failure) {
        x = work, n = PEOPLE == 1 ? x : x + NX, left = x + 2 * NX, a = left + NX, held = a + NR + ND;
        flags = held + NE, credit = flags + NE + 1, extra = credit + NSTREAMS;
    }

    bool fail(Status status, integer index, double t) {
        failure = {status, index, t};
        return false;
    }

    bool count(double t, bool whole) {
        EACH(i, NX) if (network.counted[i]) {
            n[i] = whole ? __builtin_floor(x[i] * PEOPLE + 0.5) : x[i] * PEOPLE;
            if (whole && !(n[i] >= 0)) return fail(NEGATIVE_AMOUNT, i, t);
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
        EACH(s, NSTREAMS) credit[s] = 0;
        EACH(e, NE) held[e] = !run.fires_at_start[e], flags[e + 1] = 0;
        flags[0] = 1;
        return JUMPS ? apply_flagged(0, whole) : count(0, whole);
    }

    bool settle(double t, bool whole) {
        EACH(round, MOST_CASCADES) {
            if (!NE || !rising(c, x, t, held, flags)) return true;
            if (!apply_flagged(t, whole)) return false;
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

    const Term *terms_of(integer r) const { return network.terms + network.first_term[r]; }

    void fire(integer r, double times) {
        for (const Term *term = terms_of(r), *last = terms_of(r + 1); term != last; ++term) {
            n[term->state] += term->change * times;
            if (term->change < 0) left[term->state] += term->change * times;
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

INLINE word first_position(word seed, integer run) { return mix(mix(seed + GOLDEN) + (word)run * GOLDEN); }

{% include "tau_leap.cpp" %}
{% include "ssa.cpp" %}
