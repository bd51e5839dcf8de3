"""``python -m mcdm``, which is the ``mcdm`` command."""

import sys

from mcdm.cli import main

if __name__ == "__main__":
    sys.exit(main())
