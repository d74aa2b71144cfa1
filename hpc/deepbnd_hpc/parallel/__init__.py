"""Ranks and their groups, work sharing, launchers and DDP start-up."""
