"""Samplers of hard particles that cut the box into independent domains, so that several cores can work on it.

`tiles` has the layout in memory, `cuts` the change from one cut to the next, and `driver` the clock that both samplers
share. docs/reference/domains.md describes the method.
"""
