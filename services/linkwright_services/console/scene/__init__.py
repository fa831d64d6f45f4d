"""What one tab shows in three dimensions, drawn through viser."""
