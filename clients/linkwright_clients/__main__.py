"""`python -m linkwright_clients` is the `linkwright` command."""

from linkwright_clients.cli import main

if __name__ == "__main__":
    main()
