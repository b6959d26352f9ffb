"""Ways to take cells out of a problem, solve the rest, and put them back."""
