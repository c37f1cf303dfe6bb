import sys

from brainstates.cli import main

sys.exit(main())
