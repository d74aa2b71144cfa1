"""The stages and their files."""
