import sys

from gridlang.cli import main

if __name__ == "__main__":
    sys.exit(main())
