"""`python -m renege`."""

from renege.cli import main

if __name__ == "__main__":
    main()
