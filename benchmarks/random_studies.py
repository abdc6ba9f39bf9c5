"""Solves random studies, and counts how the answers compare with brute force.

python benchmarks/random_studies.py --first 0 --count 5000
python benchmarks/random_studies.py --show 1234 > study.grid
"""

import argparse
import multiprocessing
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from gridlang.analysis import diagnosis
from tests.conformance.generator import Outcome, attempt, draw

VERDICTS = ("agrees", "refused", "short", "undecided", "WRONG", "crashed")
GRACE = 30  # Seconds beyond the time limit: for imports, the last clean-up and the oracle.


def serve(pipe, seconds, solver):
    diagnosis.LEAST_SECONDS = diagnosis.TIMES_THE_SOLVE = 0  # Only the status of an infeasible study is judged.
    while True:
        trial = draw(pipe.recv())
        pipe.send(attempt(replace(trial, solver=solver or trial.solver), seconds))


def outcomes(seeds, seconds, solver):
    """Solves in another process, which is replaced when a solver takes it down or does not stop."""
    worker = None
    try:
        for seed in seeds:
            if worker is None:
                pipe, far_end = multiprocessing.Pipe()
                worker = multiprocessing.Process(target=serve, args=(far_end, seconds, solver))
                worker.start()
                far_end.close()
            pipe.send(seed)
            try:
                if pipe.poll(seconds + GRACE):
                    yield seed, pipe.recv()
                    continue
                reason = "it ran past its time limit"
            except EOFError:
                reason = "the process died"
            worker.kill()
            worker.join()
            yield seed, Outcome("crashed", reason, f"exit code {worker.exitcode}")
            worker = None
    finally:
        if worker is not None:
            worker.kill()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--solver", help="this solver for every study")
    parser.add_argument("--seeds", type=int, nargs="+", help="these seeds instead")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each study")
    parser.add_argument("--all", action="store_true", help="print a line for every study, and not only for faults")
    parser.add_argument("--show", type=int, metavar="SEED", help="print a study, with its right answer and its flags")
    arguments = parser.parse_args()
    if arguments.show is not None:
        print(draw(arguments.show).text(), end="")
        return 0

    counts, faults, began = Counter(), 0, time.monotonic()
    seeds = arguments.seeds or range(arguments.first, arguments.first + arguments.count)
    for seed, outcome in outcomes(seeds, arguments.time_limit, arguments.solver):
        counts[outcome.verdict, outcome.reason] += 1
        faults += outcome.is_fault
        if outcome.is_fault or arguments.all:
            print(f"{seed}: {outcome.verdict}, {outcome.reason}: {' '.join(outcome.detail.split())}", flush=True)
    print(f"{len(seeds)} studies in {time.monotonic() - began:.0f} s")
    for verdict in VERDICTS:
        reasons = {reason: count for (of, reason), count in counts.most_common() if of == verdict}
        print(f"{sum(reasons.values()):6} {verdict}")
        for reason, count in reasons.items():
            print(f"{count:12} {reason}")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
