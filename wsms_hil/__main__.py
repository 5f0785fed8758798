"""`python -m wsms_hil` is `wsms-hil`."""

from wsms_hil._cli import main

if __name__ == "__main__":
    main(prog_name="wsms-hil")
