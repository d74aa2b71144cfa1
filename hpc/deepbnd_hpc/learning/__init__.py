"""POD, the networks, their training and the trained model."""
