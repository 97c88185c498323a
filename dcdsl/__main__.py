"""`python -m dcdsl`."""

from dcdsl.cli import main

if __name__ == "__main__":
    main()
