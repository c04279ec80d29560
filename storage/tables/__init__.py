"""Between Arrow columns of text and numbered facts."""
