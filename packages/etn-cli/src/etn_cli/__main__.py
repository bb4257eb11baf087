"""`python -m etn_cli`."""

from etn_cli.main import main

if __name__ == "__main__":
    main()
