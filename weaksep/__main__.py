from weaksep.cli import main

main()
