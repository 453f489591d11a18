from restore_cli.cli.main import main

main()
