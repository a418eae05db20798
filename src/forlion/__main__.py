from forlion.cli import main

main()
