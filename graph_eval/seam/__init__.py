"""The seam: what `cpmodels` uses of this package, beyond the names of ``graph_eval.__all__``.

Those names are promised to users, and keep working. The names in here are not: they change with `cpmodels`, which is
released together with this package. Import rules keep `cpmodels` from reaching past the seam.
"""
