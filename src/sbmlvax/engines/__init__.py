"""The two deterministic engines: AMICI and the compiled kernel."""
