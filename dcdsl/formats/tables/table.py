"""The old home of this name, until its last users have moved."""

from dcdsl.tables.table import Table as Table
