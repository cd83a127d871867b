"""`python -m semimarkov`."""

from semimarkov.cli import main

main()
