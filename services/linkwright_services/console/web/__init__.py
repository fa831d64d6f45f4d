"""The console's one port: who may come in, and what is served to them."""
