"""What one revision can answer, by ID."""
