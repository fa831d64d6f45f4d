"""What each command does. `linkwright_clients.cli` imports only the one that is run."""
