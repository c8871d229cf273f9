"""How long `report` takes on 25,000 bookings of 800 products, beside the same bookings of ten."""

import tempfile
from pathlib import Path

from benchmarks.learning_speed import cpu_seconds
from tests.bookings import write_bookings

BOOKINGS = 25_000


def main():
    seconds = {}
    for products in (800, 10):
        with tempfile.TemporaryDirectory() as name:
            log = write_bookings(Path(name), bookings=BOOKINGS, products=products, seed=1000)
            seconds[products] = cpu_seconds("-m", "linetwin", "report", *log, "-o", Path(name, "report.html"))
        print(f"{products} products: {seconds[products]:.1f} CPU seconds", flush=True)
    print(f"800 products take {seconds[800] / seconds[10]:.1f} times as long as ten.")


if __name__ == "__main__":
    main()
