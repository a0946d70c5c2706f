"""Samplers of hard particles that cut the box into independent domains, so that several cores can work on it.

`tiles` has the layout in memory, `cuts` the kernels that cut and read it, `cut_box` its arrays, and `driver` the clock
that both samplers share. docs/reference/domains.md describes the method.
"""
