"""What a Bayesian fit returns."""
