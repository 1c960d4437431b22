"""What the commands print for a person. Each command imports its part when it has something to show."""
