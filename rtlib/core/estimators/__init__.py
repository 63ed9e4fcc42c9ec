"""The paper's three estimators.

`gamma`, `normal` and `epiestim` each end with the `Method` record that describes them. The other
modules support these.
"""
