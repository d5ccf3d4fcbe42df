"""Fixed features of a whole recording, from which a classifier is fitted in closed form."""
