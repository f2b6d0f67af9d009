"""How far an estimate can be trusted: long-run variances, intervals and tests."""
