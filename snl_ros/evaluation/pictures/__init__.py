"""The plots of `snl plan` and of the report. Importing a module of this package loads matplotlib."""
