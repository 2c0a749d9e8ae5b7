"""A second checker for the file of `parasyn verify --witnesses`, in Python's fractions. See docs/witnesses.md.

Usage: python3 recheck FILE

The exit code is 0 if every statement is proven, 1 if a witness fails, 2 if the file cannot be read, and 3 if a
statement needs a rule that this checker does not have.
"""

import json
import sys
from collections.abc import Iterable

from functions import Json, Unproven, require
from statements import NotCovered, Proof

# Functions are evaluated by recursion, and a table may nest them deeply.
RECURSION_LIMIT: int = 100_000


def check(lines: Iterable[str]) -> int:
    """Prints what each statement proves, and returns the exit code."""
    proof: Proof | None = Proof()
    kind: str = ""
    is_covered: bool = True
    for number, line in enumerate(lines):
        try:
            record: Json = json.loads(line)
            kind = record["record"]
            require(record["id"] == number, "the records are not numbered in order")
            if number == 0:
                require(kind == "witnesses" and record["version"] == 1, "this is not version 1 of the format")
            elif proof is not None and kind in ("valuation", "cover"):
                print(*proof.conclude(record), sep="\n")
            elif proof is not None:
                proof.add(record)
        except NotCovered as reason:
            print(f"Not checked: a statement with {reason}")
            proof, is_covered = None, False
        except Unproven as reason:
            print(f"Not proven: line {number + 1}: {reason}")
            return 1
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            print(f"Not proven: line {number + 1} is malformed: {error!r}")
            return 1
        if kind in ("valuation", "cover"):
            proof = Proof()

    if kind not in ("valuation", "cover"):
        print("Not proven: the file does not end with a statement")
        return 1
    print("Every statement is proven" if is_covered else "The other statements are proven")
    return 0 if is_covered else 3


def main() -> int:
    if len(sys.argv) != 2:
        print(__doc__, file=sys.stderr)
        return 2
    sys.setrecursionlimit(RECURSION_LIMIT)
    try:
        with open(sys.argv[1], encoding="utf-8") as file:
            return check(file)
    except (OSError, UnicodeError) as error:
        print(f"cannot read {sys.argv[1]}: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
