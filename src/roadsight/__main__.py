from roadsight.cli.app import main

main()
