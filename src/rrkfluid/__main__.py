"""`python -m rrkfluid`, the same as the command `rrkfluid`."""

import sys

from rrkfluid.cli import main

sys.exit(main())
