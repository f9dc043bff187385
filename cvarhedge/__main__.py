"""``python -m cvarhedge``."""

from cvarhedge.cli import main

raise SystemExit(main())
