"""The paper's three estimators. Each module ends with the `Method` record that describes it."""
