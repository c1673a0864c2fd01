from cophase.cli import main

main()
