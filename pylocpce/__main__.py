"""`python -m pylocpce` is the `pylocpce` command."""

from pylocpce.cli import main

if __name__ == "__main__":
    main()
