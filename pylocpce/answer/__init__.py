"""What an `Analysis` holds: the analyses for each kind of trial, and their answer."""
