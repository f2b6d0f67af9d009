"""Duffie, Pan and Singleton's (2000) model: simultaneous jumps in the price and its variance."""
