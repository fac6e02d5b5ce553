from longcausal.cli import main

main()
