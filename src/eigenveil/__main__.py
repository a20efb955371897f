from eigenveil.cli import main

main()
