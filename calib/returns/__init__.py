"""The underlying's returns beside a panel of quotes."""
