"""One simulated trial: its patients, and what happens to them."""
