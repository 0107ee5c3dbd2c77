"""python -m benchmarks [PART ...] prints one table. The provinces need SBMLVAX_TEST_DATA."""

import os
import sys
import warnings
from importlib import import_module

PARTS = (
    "gradient",
    "peer_gradients",
    "optimum",
    "stochastic",
    "scaling",
    "stockpile",
    "provinces",
    "fitting",
    "forecast",
    "replanning",
    "loop",
    "outbreak",
    "weekly",
    "moves",
    "katanga",
    "judge",
    "known_truth",
    "what_if",
)


def main() -> None:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # every timing is on one core
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"error: no such part: {', '.join(unknown)}. The parts are {', '.join(PARTS)}.")
    print("| what | sbmlvax | baseline | ratio | accuracy and settings |\n|---|---|---|---|---|")
    for part in sys.argv[1:] or PARTS:
        for row in import_module(f"benchmarks.{part}").measure():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
