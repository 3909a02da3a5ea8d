"""Count the missed and false points over many planted models: `python -m benchmarks.trust [COUNT]`."""

from __future__ import annotations

import argparse
import signal
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.planted import FORMS, plant

COLUMNS = ("models", "missed", "false", "unfinished", "failed")
#: A model that raises an error, or takes more seconds than this, has failed.
TIME_LIMIT = 30


def give_up(*_: object) -> None:
    raise TimeoutError


def trial(seed: int) -> tuple[str, Counter[str]]:
    planted = plant(seed)
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(TIME_LIMIT)
    try:
        with warnings.catch_warnings(action="ignore"):
            return planted.form, planted.faults()
    except Exception:
        return planted.form, Counter(failed=1)
    finally:
        signal.alarm(0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    totals: dict[str, Counter[str]] = {form: Counter() for form in FORMS}
    with ProcessPoolExecutor(arguments.workers) as pool:
        for seed, (form, faults) in zip(seeds, pool.map(trial, seeds), strict=True):
            totals[form] += faults + Counter(models=1)
            if faults:
                print(f"seed {seed} ({form}): {dict(faults)}", flush=True)
    print(
        "| Form | "
        + " | ".join(column.capitalize() for column in COLUMNS)
        + " |\n|---|"
        + "---|" * len(COLUMNS)
    )
    for form, counts in {**totals, "all": sum(totals.values(), Counter())}.items():
        print(f"| {form} | " + " | ".join(str(counts[column]) for column in COLUMNS) + " |")


if __name__ == "__main__":
    main()
