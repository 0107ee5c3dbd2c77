# Into how many jobs each stage is split. Results do not depend on it.
jobs: auto
