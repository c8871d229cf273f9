"""`python -m linetwin`, which unlike the `linetwin` command puts the working folder on Python's path."""

import sys

from linetwin.shadowing import check_not_shadowed

if __name__ == "__main__":
    try:
        check_not_shadowed()
    except ImportError as error:
        sys.stderr.write(f"Error: {error}\n")
        sys.exit(2)
    from linetwin.cli import main

    main()
