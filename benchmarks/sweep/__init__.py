"""Try to break each model with awkward series; ``make sweep`` prints how the fits ended."""
