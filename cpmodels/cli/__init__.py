"""The ``cpmodels`` command."""

from cpmodels.cli._main import main

__all__ = ["main"]
