"""Policies: what they add to a model, and how decisions become its inputs."""
