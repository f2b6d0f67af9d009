"""The models on offer. A family with kernels of its own has a folder."""
