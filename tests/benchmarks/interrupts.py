"""Ctrl-C at 200 random moments."""

from tests.interrupted import main

if __name__ == "__main__":
    main(200)
