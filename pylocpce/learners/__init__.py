"""The regression learners, all behind the interface in `base.py`."""
