from sbmlvax.cli.app import main

main()
