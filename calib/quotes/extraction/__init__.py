"""From the cells of one piece to records of numbers, one for each quote. Rows that cannot be read are named."""
