"""`python -m dydcsp_agents` is the `dydcsp` command."""

import sys

from dydcsp_agents._cli.main import main

sys.exit(main())
