"""The transform of an affine jump diffusion, by solving its Riccati equations."""
