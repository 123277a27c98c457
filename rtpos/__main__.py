"""`python -m rtpos` is the `rtpos` command."""

from rtpos.cli.main import main

main()
