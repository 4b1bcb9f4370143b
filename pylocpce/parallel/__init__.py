"""Numbered tasks on workers, and the checkpoints that let them resume."""
