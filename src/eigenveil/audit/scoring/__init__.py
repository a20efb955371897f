"""From the attacks' estimates to findings. Only this package and the scan know the truth."""
