from apnealab.cli import main

main()
