"""The `dbfcal` command. Internal: no name here is public."""

__all__: list[str] = []
