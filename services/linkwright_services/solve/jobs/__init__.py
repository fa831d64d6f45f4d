"""Jobs: long work that is kept in Redis, and done in pieces here or on Ray."""
