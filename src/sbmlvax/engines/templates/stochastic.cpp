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
