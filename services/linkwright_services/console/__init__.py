"""The console: the web page on which operators work. It is a client of the other services."""
