"""Lets `python -m band2` stand for the command."""

from band2.cli.main import main

if __name__ == "__main__":
    main()
