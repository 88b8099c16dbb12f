"""``python -m optlqg``."""

from optlqg.cli import main

if __name__ == "__main__":
    main()
