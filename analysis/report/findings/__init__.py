"""The sentences with which each kind of report opens. They claim no more than its tables show."""
