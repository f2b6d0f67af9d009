"""The three-factor model of Andersen, Fusari and Todorov (2015)."""
