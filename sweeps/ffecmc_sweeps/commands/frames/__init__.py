"""A store's configurations in other programs' formats."""
