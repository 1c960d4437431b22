"""What is known of a patient, and requests to change it."""
