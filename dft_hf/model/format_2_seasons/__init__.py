"""Only checkpoints of format 2 with `season_tokens` need this code: copies of the first packaged forecaster.

It projects every season to one nominal width. New forecasters have semi-tensor layers. Change nothing here that
changes a result.
"""
