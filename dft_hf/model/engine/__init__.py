"""How the model runs fast: the layout of a batch, plans, folded weights and caches."""
