"""`python -m matquad` is the `matquad` command."""

from .cli import main

if __name__ == "__main__":
    main()
