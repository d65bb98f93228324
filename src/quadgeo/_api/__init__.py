"""The front door: the public calls, which choose between one piece and a large job."""
