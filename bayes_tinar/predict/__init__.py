"""From parameter draws to predictions. A point estimate is one draw."""
