from certiquant_app.cli import main

main()
