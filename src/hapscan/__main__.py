import sys

from hapscan.cli.main import main

sys.exit(main())
