"""The kinds of policy. Each is one module, listed in `policies`."""
