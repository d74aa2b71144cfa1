"""The deepbnd command."""
