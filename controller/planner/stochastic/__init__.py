"""Plan over the forecast's scenarios: the generators' commitment, the batteries' levels, and the demand peak."""
