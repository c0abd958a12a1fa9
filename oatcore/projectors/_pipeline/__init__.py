"""What a fast projector does on any device. The device's back end is handed in from above."""
