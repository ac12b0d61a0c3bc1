"""Compiled chess, for playouts. States stay python-chess's, which is the oracle in tests."""
