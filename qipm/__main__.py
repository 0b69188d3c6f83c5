"""`python -m qipm`."""

from qipm.cli import main

main()
