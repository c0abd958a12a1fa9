"""The kinds of unit that the studies are made of."""
