"""From simulated trials to a study's figures."""
