// What a page calls. It follows the kernel's own source, unchanged.
{% include "functions.cpp" %}

#define EXPORT(name) extern "C" __attribute__((export_name(#name))) void name

// `values` are those of one case, and `numbers` the numbers of the formulas.
EXPORT(work_out_starts)(const real *values, const real *numbers, real *scratch, real *out) {
    starts_of({values, nullptr, numbers, nullptr, scratch, nullptr}, nullptr, 0, out);
}

EXPORT(work_out_schedule)(const real *values, const real *numbers, real *scratch, const double *probes, int pieces, real *out) {
    EACH(piece, pieces) schedule_of({values, nullptr, numbers, nullptr, scratch, nullptr}, nullptr, probes[piece], out + piece * NS);
}

EXPORT(run)(int pieces, const double *starts, const double *ends, const integer *steps, const integer *periods,
            const integer *records, const integer *fires_at_start, const real *constants, const real *schedule,
            const real *state, const real *inputs, real *observed, real *scratch, real *tape, real *work) {
    const Run run{pieces, starts, ends, steps, periods, nullptr, records, fires_at_start,
                  constants, schedule, state, inputs, observed, scratch};
    forward(&run, tape, 0, work);
}
