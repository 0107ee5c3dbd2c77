{% include "formulas.cpp" %}

// Fixed steps of Runge-Kutta (4 stages) or Euler (1), and their exact discrete adjoint.
constexpr int STAGES = {{ stages }};
constexpr bool JUMPS = {{ jumps | int }}, STATE_EVENTS = {{ state_events | int }};
constexpr int MOST_CASCADES = 100;

// The tape holds each stage's state. Each piece also has a header: its first state, the flags of the
// events that fired, and its last state.
constexpr int HEADER = 2 * NX + NE + 1;
// A tape of checkpoints holds only each piece's first state and flags. The way back takes its steps again.
constexpr bool CHECKPOINTS = {{ checkpoints | int }};
constexpr int CHECKPOINT = NX + NE + 1;

INLINE void copy(const real *__restrict from, real *__restrict to) { EACH(i, NX) to[i] = from[i]; }

INLINE void step(const Context &c, real *__restrict x, double t, double h, real *__restrict stage,
                 real *__restrict slope, real *__restrict sum) {
    copy(x, stage);
    derivatives(c, x, t, sum);
    if (STAGES == 1) {
        EACH(i, NX) x[i] += h * sum[i];
        return;
    }
    EACH(i, NX) stage[NX + i] = x[i] + h / 2 * sum[i];
    derivatives(c, stage + NX, t + h / 2, slope);
    EACH(i, NX) { stage[2 * NX + i] = x[i] + h / 2 * slope[i]; sum[i] += 2 * slope[i]; }
    derivatives(c, stage + 2 * NX, t + h / 2, slope);
    EACH(i, NX) { stage[3 * NX + i] = x[i] + h * slope[i]; sum[i] += 2 * slope[i]; }
    derivatives(c, stage + 3 * NX, t + h, slope);
    EACH(i, NX) x[i] += h / 6 * (sum[i] + slope[i]);
}

// A step that ends early, just beyond the moment at which a trigger changes. Euler steps are never cut short.
INLINE double step_to_event(const Context &c, real *x, double t, double h, real *stage, real *slope, real *sum,
                            const real *held, bool may_end_early) {
    step(c, x, t, h, stage, slope, sum);
    if (!STATE_EVENTS || STAGES == 1 || !may_end_early) return h;
    auto has_changed = [&](double time) {
        real now[NE + 1];
        triggers(c, x, time, now);
        EACH(e, NE) EACH(lane, LANES) if (LANE(now[e]) != LANE(held[e])) return true;
        return false;
    };
    if (!has_changed(t + h)) return h;
    double before = 0, beyond = h;
    EACH(halving, 40) {
        const double middle = (before + beyond) / 2;
        copy(stage, x);
        step(c, x, t, middle, stage, slope, sum);
        (has_changed(t + middle) ? beyond : before) = middle;
    }
    copy(stage, x);
    step(c, x, t, beyond, stage, slope, sum);
    return beyond;
}

// With `keep` 0 the tape is written over in place, and there is no way back.
extern "C" void forward(const Run *run, real *tape, integer keep, real *work) {
    FlushToZero guard;
    real *x = work, *slope = x + NX, *sum = slope + NX, *held = sum + NX, *flags = held + NE;
    copy(run->state, x);
    if (JUMPS) {
        EACH(e, NE) { held[e] = all(!run->fires_at_start[e]); flags[e + 1] = all(0); }
        flags[0] = all(run->begins());
        jump(run->at(0, flags), run->state, 0, x);
    }
    EACH(piece, run->pieces) {
        real *header = tape;
        tape += keep * (CHECKPOINTS ? CHECKPOINT : HEADER);
        const Context c = run->at(piece, flags);
        auto settle = [&](double t, real *fired) {
            EACH(round, STATE_EVENTS ? MOST_CASCADES : 1) {
                if (!rising(c, x, t, held, fired)) return;
                copy(x, sum);
                jump(run->at(piece, fired), sum, t, x);
            }
        };
        const double start = run->starts[piece], h = (run->ends[piece] - start) / run->steps[piece];
        if (NE || CHECKPOINTS) copy(x, header);
        if (NE) settle(start, header + NX);
        EACH(n, run->steps[piece]) {
            double t = start + n * h, left = h;
            EACH(round, MOST_CASCADES) {
                const double taken = step_to_event(c, x, t, left, tape, slope, sum, held, round + 1 < MOST_CASCADES);
                if (STATE_EVENTS) settle(taken < left ? t + taken : start + (n + 1) * h, flags);
                if (!(taken < left)) break;
                t += taken, left -= taken;
            }
            if (!CHECKPOINTS) tape += keep * STAGES * NX;
        }
        if (run->records[piece] >= 0) {
            copy(x, header + NX + NE + 1);
            observe(c, x, run->ends[piece], run->observed + run->records[piece] * NY);
        }
    }
}

{% if adjoint %}
INLINE void step_back(const Context &c, real *__restrict adjoint, double t, double h, const real *__restrict stage,
                      real *__restrict seed, real *__restrict pulled, real *__restrict sum) {
    EACH(i, NX) seed[i] = (STAGES == 1 ? h : h / 6) * adjoint[i];
    if (STAGES == 1) {
        derivatives_back(c, stage, t, pulled, seed);
        EACH(i, NX) adjoint[i] += pulled[i];
        return;
    }
    derivatives_back(c, stage + 3 * NX, t + h, sum, seed);
    EACH(i, NX) seed[i] = h / 3 * adjoint[i] + h * sum[i];
    derivatives_back(c, stage + 2 * NX, t + h / 2, pulled, seed);
    EACH(i, NX) { seed[i] = h / 3 * adjoint[i] + h / 2 * pulled[i]; sum[i] += pulled[i]; }
    derivatives_back(c, stage + NX, t + h / 2, pulled, seed);
    EACH(i, NX) { seed[i] = h / 6 * adjoint[i] + h / 2 * pulled[i]; sum[i] += pulled[i]; }
    derivatives_back(c, stage, t, pulled, seed);
    EACH(i, NX) adjoint[i] += sum[i] + pulled[i];
}

// The whole tape of one piece, from its checkpoint.
INLINE void retrace(const Run *run, integer piece, const real *checkpoint, real *tape, real *slope, real *sum) {
    const Context c = run->at(piece, checkpoint + NX);
    const double start = run->starts[piece], h = (run->ends[piece] - start) / run->steps[piece];
    real *x = tape + CHECKPOINT;
    EACH(i, CHECKPOINT) tape[i] = checkpoint[i];
    if (NE) jump(c, checkpoint, start, x);
    else copy(checkpoint, x);
    EACH(n, run->steps[piece]) step(c, x, start + n * h, h, tape + HEADER + n * STAGES * NX, slope, sum);
}

// `end` points just past what `forward` kept. The inputs' gradient is added to `gradient`.
extern "C" void backward(const Run *run, const real *end, const real *seeds, real *gradient, real *work,
                         real *retraced) {
    FlushToZero guard;
    real *adjoint = work, *seed = adjoint + NX, *pulled = seed + NX, *sum = pulled + NX, *flags = sum + NX;
    EACH(i, NX) adjoint[i] = all(0);
    for (integer piece = run->pieces - 1; piece >= 0; --piece) {
        end -= CHECKPOINTS ? CHECKPOINT : run->steps[piece] * STAGES * NX + HEADER;
        if (CHECKPOINTS) retrace(run, piece, end, retraced, seed, sum);
        const real *tape = CHECKPOINTS ? retraced : end;
        const Context c = run->at(piece, tape + NX, gradient);
        const double start = run->starts[piece], h = (run->ends[piece] - start) / run->steps[piece];
        if (run->records[piece] >= 0) {
            observe_back(c, tape + NX + NE + 1, run->ends[piece], pulled, seeds + run->records[piece] * NY);
            EACH(i, NX) adjoint[i] += pulled[i];
        }
        for (integer n = run->steps[piece] - 1; n >= 0; --n)
            step_back(c, adjoint, start + n * h, h, tape + HEADER + n * STAGES * NX, seed, pulled, sum);
        if (NE) {
            jump_back(c, tape, start, pulled, adjoint);
            copy(pulled, adjoint);
        }
    }
    if (JUMPS) {
        EACH(e, NE + 1) flags[e] = all(e == 0 && run->begins());
        jump_back(run->at(0, flags, gradient), run->state, 0, pulled, adjoint);
    }
}
{% endif %}
