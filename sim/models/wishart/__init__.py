"""The matrix affine jump diffusion."""
