from feedcli.cli.main import main

main()
