from netstudy.cli import main

main()
