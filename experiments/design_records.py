"""`design` on the 15 measured records: on the whole with Q = R = I, and on each half, assessed on the other.

For the halves each channel is weighed by one over its variance, so that units play no part.
Usage: design_records.py [file ...]
"""

import sys

from common import data_dir, timed
from records_table import RECORDS

from optlqg import Cost, OptLQGError, Record, assess, design, read_record


def whole(record: Record) -> str:
    seconds, found = timed(lambda: design(record, Cost(1, 1), warn=False))
    return (
        f"risk {found.assessment.risk:.1%}, order {found.controller.controller.order}, {seconds:.1f} s: {found.verdict}"
    )


def crossed(own: Record, other: Record, cost: Cost) -> str:
    try:
        found = design(own, cost, warn=False)
        both = found.assessment, assess(other, cost, found.controller)
    except OptLQGError as error:
        return f"error: {error}"
    return " -> ".join(f"risk {each.risk:.1%}, cost {each.cost[1]:.3g} of {each.idle_cost:.3g}" for each in both)


if __name__ == "__main__":
    for name in sys.argv[1:] or RECORDS:
        record = read_record(data_dir() / "records" / name, *RECORDS[name][:2])
        first, second = record[: len(record) // 2], record[len(record) // 2 :]
        cost = Cost(1 / record.y.var(axis=0), 1 / record.u.var(axis=0))
        print(f"{name}\n  whole: {whole(record)}")
        print(
            f"  first half: {crossed(first, second, cost)}\n  second half: {crossed(second, first, cost)}", flush=True
        )
