"""Ranges in whatever layout a logger gave them. docs/logs.md lists the layouts."""

from .log import RangeLog, tables_in

__all__ = ["RangeLog", "tables_in"]
