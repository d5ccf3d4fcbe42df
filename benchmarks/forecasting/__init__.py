"""The packaged forecaster beside its peers, on data that it has never seen."""
