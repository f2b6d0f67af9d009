"""What all path kernels share, and `simulate`."""
