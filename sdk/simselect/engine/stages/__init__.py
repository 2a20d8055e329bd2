"""What stands between a procedure's replications and the runs of the model. `base` has the protocol."""
