"""`python -m bayes_tinar` is the `bayes-tinar` command."""

from bayes_tinar.cli import main

if __name__ == "__main__":
    main(prog_name="bayes-tinar")
