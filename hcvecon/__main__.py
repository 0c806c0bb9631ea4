"""`python -m hcvecon` is the `hcvecon` command."""

from hcvecon.cli import main

if __name__ == "__main__":
    main()
