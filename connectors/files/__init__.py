"""Users' files, as people save them."""

from pathlib import Path

# The modules of `logs` were released directly in this package, and can still be imported from here.
__path__.append(str(Path(__file__).with_name("logs")))
