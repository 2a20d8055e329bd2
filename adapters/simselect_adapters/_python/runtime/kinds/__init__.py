"""How each kind of model is called."""
