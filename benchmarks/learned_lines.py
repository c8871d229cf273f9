"""Whether any line that `learn` writes makes another command fail, over many small and spoilt logs."""

import argparse
import tempfile
import time
from pathlib import Path

from tests.odd_logs import faults_after_learning


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", default="0:200", metavar="FIRST:END")
    parser.add_argument("--thorough", action="store_true", help="Try every command on every line.")
    options = parser.parse_args()
    seeds = range(*map(int, options.seeds.split(":")))
    lines = failed = 0
    for seed in seeds:
        began = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            story, written, faults = faults_after_learning(seed, Path(folder), options.thorough)
        lines, failed = lines + written, failed + bool(faults)
        print(
            f"{seed} {story}: {'a' if written else 'no'} line, {time.process_time() - began:.1f} s",
            flush=True,
        )
        for command, errors in faults:
            print(f"  FAULT in {command}:", *errors.splitlines()[-7:], sep="\n    ", flush=True)
    print(f"{len(seeds)} logs gave {lines} lines. A command failed after {failed} of the logs.")


if __name__ == "__main__":
    main()
