"""What Snakemake's rules run: `python -m sbmlvax.cli.job STAGE ...`. This is internal."""

import sys

from sbmlvax.cli.launcher import hand_over

if __name__ == "__main__":
    try:
        status = hand_over(sys.argv[1:])
        if status is None:
            from sbmlvax.cli.stage import run

            status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = 130
    sys.exit(status)
