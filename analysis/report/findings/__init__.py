"""The sentences with which each kind of report opens. They are read off its tables, and claim no more than those show."""
