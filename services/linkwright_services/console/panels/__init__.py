"""The text and controls around the scene. Each panel is a function of the tab."""
