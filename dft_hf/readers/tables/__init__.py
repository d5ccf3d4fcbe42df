"""Tables to recordings, in the five stages that `placed.read_table` calls. No stage imports from an earlier one."""
