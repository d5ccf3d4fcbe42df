"""What the heads that write signals share."""
