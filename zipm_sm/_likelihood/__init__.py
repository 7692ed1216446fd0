"""What the model is: its parameters, count laws, likelihood, moments and draws."""
