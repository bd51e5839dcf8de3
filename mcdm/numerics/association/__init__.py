"""Maximum likelihood for the association in a two-way table."""
